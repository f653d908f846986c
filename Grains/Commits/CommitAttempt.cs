using OrleansPbr.Bunches;
using OrleansPbr.Concurrency;
using OrleansPbr.Errors;
using OrleansPbr.Runtime;
using OrleansPbr.Snapshots;
using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Commits;

/// <summary>
/// One attempt at a commit, through the phases that <see cref="Coordinator"/> describes. Once it has a refusal, the prepares that
/// are left do nothing, and deciding only releases the locks.
/// </summary>
internal sealed class CommitAttempt(
    SiloRuntime runtime,
    History history,
    IBunchDirectory bunches,
    Batcher<DoubtfulCommit, CommitOutcome> settlements,
    DoubtfulCommit identity,
    CommitTicket ticket
)
{
    private static readonly TimeSpan FinishWait = TimeSpan.FromSeconds(1);
    private static readonly CommitOutcome NotLanded = new(CommitStatus.Refused);

    private Incarnation incarnation = history.Current;
    private Contact begun;

    public CommitTicket Ticket { get; private set; } = ticket;

    public PrepareReplies Replies { get; } = new();

    private long Tag => Landmark.TagOf(Ticket.Id);

    private Announcer Announcer => new(runtime, bunches, Ticket);

    /// <summary>R13: what the author saw must be part of this silo's history.</summary>
    public async ValueTask BeginAsync(Landmark seen)
    {
        try
        {
            incarnation = await history.RequireAsync(Ticket.Snapshot.Incarnation);
            begun = await incarnation.EnterAsync();
            await incarnation.ConfirmAsync(seen);
        }
        catch (PbrException error)
        {
            Replies.Refusal = Refusal.From(error);
        }
    }

    /// <summary>Adds the time that so many more bunches may take.</summary>
    public void AllowFor(int moreBunches) =>
        Ticket = Ticket with { Patience = Ticket.Patience + (CommitTicket.PerBunch * moreBunches) };

    public Task PrepareAsync(long[] numbers, int width, Func<long, Task<PrepareReply>> prepare) =>
        Fan.OutAsync(numbers, width, number => PrepareAsync(number, prepare));

    /// <summary>Lands the commit unless it was refused, and tells the bunches. Throws only if the outcome is unknown.</summary>
    public async Task<CommitAnswer> DecideAsync(Func<long, byte[]> writesOf, bool makesRoom)
    {
        var outcome = NotLanded;
        if (Replies.Refusal is null && Replies.HaveEffects && TrySeal(writesOf, makesRoom) is { } commit)
        {
            outcome = await LandAsync(commit);
        }

        // Waiting spares the caller's next transaction a conflict with these locks.
        await FinishAsync(outcome).WhenEndedOrAfter(FinishWait, runtime.Time);
        return Replies.Refusal is { } refusal ? CommitAnswer.Refused(refusal) : CommitAnswer.Landed(outcome.Landmark);
    }

    private async Task PrepareAsync(long number, Func<long, Task<PrepareReply>> prepare)
    {
        if (Replies.Refusal is not null)
        {
            return;
        }

        PrepareReply reply;
        try
        {
            reply = await prepare(number);
        }
        catch (Exception error)
        {
            LogPrepareFailure(number, error);
            reply = new PrepareReply { Refusal = Refusal.From(error) };
        }

        Replies.Add(number, reply);
    }

    private void LogPrepareFailure(long number, Exception error)
    {
        if (Interruptions.IsExpected(error) || MessageLimits.WasTooLarge(error))
        {
            runtime.Log.PrepareFailed(error, number);
        }
        else
        {
            runtime.Log.PrepareFailedUnexpectedly(error, number);
        }
    }

    private JournalCommit? TrySeal(Func<long, byte[]> writesOf, bool makesRoom)
    {
        try
        {
            if (runtime.Audits)
            {
                Replies.AuditAdditions();
            }

            var parts = Replies.SealParts(writesOf);
            return new JournalCommit(identity.Id, Tag, Ticket.Snapshot.Timestamp, parts) { MakesRoom = makesRoom };
        }
        catch (InvariantException fault)
        {
            runtime.Log.CommitStopped(fault);
            Replies.Refusal = Refusal.From(fault);
            return null;
        }
    }

    private async Task<CommitOutcome> LandAsync(JournalCommit commit)
    {
        CommitOutcome outcome;
        var refusal = PrepareReplies.Restarted;
        try
        {
            outcome = await incarnation.Commits.SendAsync(new ReadyCommit(commit, begun, Replies.Grounds));
        }
        catch (PbrException error)
        {
            outcome = await SettleOrKeepTryingAsync();
            runtime.Log.CommitSettled(error, outcome.Status);
            if (outcome.Status == CommitStatus.Forgotten)
            {
                throw;
            }

            refusal = Explain(error);
        }

        if (outcome.Status != CommitStatus.Committed)
        {
            Replies.Refusal = refusal;
        }

        return outcome;
    }

    private Refusal Explain(PbrException failure)
    {
        if (incarnation.HasEnded)
        {
            return Refusal.HistoryChanged;
        }

        // The database has answered since, so another try may work. Not so if it refused, as for a full disk.
        var lostItsConnection = failure.InnerException is IOException;
        return lostItsConnection ? Refusal.Interrupted : Refusal.From(failure);
    }

    private async Task<CommitOutcome> SettleOrKeepTryingAsync()
    {
        try
        {
            return await SettleAsync();
        }
        catch (PbrException)
        {
            Announcer.KeepTrying(SettleAndFinishAsync);
            throw;
        }
    }

    private async Task SettleAndFinishAsync()
    {
        var outcome = await SettleAsync();
        if (outcome.Status != CommitStatus.Forgotten)
        {
            await FinishAsync(outcome);
        }
    }

    private async Task<CommitOutcome> SettleAsync()
    {
        var outcome = await settlements.SendAsync(identity);

        // Settling works across incarnations, so the answer does not say which one it is from.
        await history.RefreshAsync();
        return outcome;
    }

    private Task FinishAsync(CommitOutcome outcome)
    {
        // The outcome may be of another history than the one that the bunches still serve. Their locks go with their states.
        if (incarnation.HasEnded)
        {
            return Task.CompletedTask;
        }

        // R15: what another attempt has landed, its own prepares apply.
        var isOwn = outcome.Status == CommitStatus.Committed && outcome.Landmark.Tag == Tag;
        if (isOwn && runtime.Audits)
        {
            Replies.AuditRemovals();
        }

        return Announcer.TellAsync(Replies, isOwn ? outcome.Landmark : null);
    }
}
