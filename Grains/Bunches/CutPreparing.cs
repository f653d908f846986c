using OrleansPbr.Errors;
using OrleansPbr.Objects;
using OrleansPbr.Runtime;
using OrleansPbr.Storage;
using OrleansPbr.Tracing;

namespace OrleansPbr.Bunches;

/// <summary>
/// The first phase of a collector's commit in one bunch: a <see cref="TrialDeletion"/> off the turn, then the flip and the locks in
/// one turn. The bunch takes nothing that the collector says on trust.
/// </summary>
internal sealed class CutPreparing(Ownership ownership, BunchServices services)
{
    private SiloRuntime Runtime => services.Runtime;

    private Throttle Throttle => services.Throttle;

    public async Task<PrepareReply> PrepareAsync(CommitTicket ticket, ObjectId[] stubs, ObjectId[] scions)
    {
        var preparing = await ownership.UseAsync(ticket.Snapshot, services.Deadlines.IsOverdue, Start, afterTracing: true);
        return await preparing;

        Task<PrepareReply> Start(BunchState state)
        {
            var trying = TryCutAsync(state, ticket, stubs, scions);
            state.Tracing = trying;
            return trying;
        }
    }

    private static PrepareReply Refuse(BunchState state, string why) =>
        new() { Refusal = Refusal.Conflict($"Bunch {state.Bunch:x} {why}.") };

    private async Task<PrepareReply> TryCutAsync(BunchState state, CommitTicket ticket, ObjectId[] stubs, ObjectId[] scions)
    {
        var isSweep = stubs.Length == 0 && scions.Length == 0;
        if (services.IsInBulkLoad(state))
        {
            return isSweep ? new PrepareReply { Epoch = state.Held.Epoch } : Refuse(state, "is in an open bulk load");
        }

        if (state.Locks.Find(commit => commit.IsCut) is { } rival)
        {
            return new PrepareReply { Refusal = state.Locks.RefuseFor(rival) };
        }

        try
        {
            var view = state.Heap.ViewNow();
            Runtime.Instruments.Counters.CountScan(view.Rows);
            var trial = await Throttle.OffTurnAsync(() => new TrialDeletion(view, stubs, scions));
            for (var tries = 0; tries < Throttle.MostCatchUps && trial.Unchecked > Throttle.SliceItems; tries++)
            {
                var later = view.Heap.ViewNow();
                await Runtime.OffTurnAsync(() => trial.CatchUp(later));
            }

            Invariant.Require(state.Heap == view.Heap, "No compaction replaces a heap while a cut is traced on it.");
            return FlipAndLock(state, ticket, trial, isSweep);
        }
        catch (InvariantException fault)
        {
            throw ownership.Stop(state, fault);
        }
    }

    // No await may come between the flip and the locks.
    private PrepareReply FlipAndLock(BunchState state, CommitTicket ticket, TrialDeletion trial, bool isSweep)
    {
        using var pause = Throttle.MeasurePause();

        // R9: no survivor holds a stub of the cut. R10: nothing dead or cut was written or linked to since the view.
        if (state.IsEnded || trial.CutsHeldStub || !trial.Flip())
        {
            return Refuse(state, "still uses a part of the cut");
        }

        var cut = new PreparedCommit(ticket, ownership.NewestSeen.Timestamp, Runtime.Time.GetTimestamp())
        {
            IsCut = true,
            Effects = trial.Effects,
            Written = trial.DeadSlots,
            Stubs = trial.Stubs,
            Scions = trial.Scions,
        };
        var needsLocks = cut.Changes || !isSweep;
        if (needsLocks && state.Locks.TryLock(cut, state.Incarnation.Contact) is { } refusal)
        {
            return new PrepareReply { Refusal = refusal };
        }

        if (Runtime.Audits)
        {
            state.Audit();
        }

        var isWasteful = (state.WasteBytes + trial.DeadBytes) * 4 >= state.Heap.Size.Bytes;
        return new PrepareReply
        {
            Epoch = state.Held.Epoch,
            Serial = cut.Serial,
            Effects = cut.Changes ? trial.EncodedEffects : null,
            Marks = isWasteful ? cut.Marks | Marks.Wasteful : cut.Marks,
            UnheldStubs = trial.UnheldStubs,
            Seen = ownership.ReliedOn(state),
            Freed = state.Bunch == RootEntry.Bunch ? [] : [.. trial.FreedTypes.Values],
        };
    }
}
