using OrleansPbr.Errors;
using OrleansPbr.Heap;
using OrleansPbr.Objects;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>The first phase of a client's commit in one bunch: a <see cref="Validation"/>, then the locks, in one turn.</summary>
internal sealed class Preparing(Ownership ownership, BunchServices services)
{
    public Task<PrepareReply> PrepareAsync(CommitTicket ticket, BunchChange change, bool isBulkLoad)
    {
        services.Throttle.NoteClientCall();
        return ownership.UseAsync(ticket.Snapshot, services.Deadlines.IsOverdue, state =>
        {
            var commit = Begin(ticket);
            commit.Effects.IsBulkLoad = isBulkLoad;
            var refusal = new Validation(state.Heap, state.Locks, commit).CheckChange(change);
            var reply = LockAndReply(state, commit, refusal);
            var lacking = commit.Effects.AddedStubs;
            if (lacking.Count == 0)
            {
                return reply;
            }

            commit.Patience += CommitTicket.PerBunch * lacking.DistinctBy(stub => stub.Bunch).Count();
            return reply with { LackingStubs = [.. lacking] };
        });
    }

    /// <summary>Larchant's create (sections 2.4 and 5.1), as a part of the commit that makes the reference.</summary>
    public Task<PrepareReply> PrepareScionsAsync(CommitTicket ticket, ObjectId[] scions) =>
        ownership.UseAsync(ticket.Snapshot, services.Deadlines.IsOverdue, state =>
        {
            var commit = state.Locks.Find(prepared => prepared.Id == ticket.Id);
            if (commit is null)
            {
                commit = Begin(ticket);
            }
            else if (commit.MayGrow)
            {
                state.Locks.Suspend(commit);
            }
            else
            {
                // The message was repeated.
                return Accept(state, commit);
            }

            var refusal = new Validation(state.Heap, state.Locks, commit).CheckScions(scions);
            return LockAndReply(state, commit, refusal);
        });

    private PreparedCommit Begin(CommitTicket ticket) =>
        new(ticket, ownership.NewestSeen.Timestamp, services.Runtime.Time.GetTimestamp());

    private PrepareReply LockAndReply(BunchState state, PreparedCommit commit, Refusal? refusal)
    {
        refusal ??= state.Locks.TryLock(commit, state.Incarnation.Contact);
        if (refusal is not null)
        {
            commit.WakeWaiters();
            return new PrepareReply
            {
                Refusal = refusal,
                Epoch = state.Held.Epoch,
                Serial = commit.Serial,
            };
        }

        if (services.Runtime.Audits)
        {
            state.Locks.Audit();
            AuditStubs(state.Heap, commit);
        }

        return Accept(state, commit);
    }

    private PrepareReply Accept(BunchState state, PreparedCommit commit) =>
        new()
        {
            Epoch = state.Held.Epoch,
            Serial = commit.Serial,
            Effects = commit.Changes ? commit.Effects.Encode(state.Bunch) : null,
            Marks = commit.Marks,
            Seen = ownership.ReliedOn(state),
        };

    private static void AuditStubs(BunchHeap heap, PreparedCommit commit)
    {
        var block = new ObjectBlockReader(heap.Bunch, commit.Writes);
        while (block.MoveNext())
        {
            foreach (var target in block.References)
            {
                var isCovered =
                    target.Bunch == heap.Bunch || heap.Stubs.TryFind(target, out _) || commit.Effects.AddedStubs.Contains(target);
                Invariant.Require(isCovered, "A commit adds the stub of each reference to another bunch that lacks one.");
            }
        }
    }
}
