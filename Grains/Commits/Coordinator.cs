using OrleansPbr.Bunches;
using OrleansPbr.Concurrency;
using OrleansPbr.Objects;
using OrleansPbr.Runtime;
using OrleansPbr.Snapshots;
using OrleansPbr.Storage;
using OrleansPbr.Tracing;
using OrleansPbr.Transactions;

namespace OrleansPbr.Commits;

/// <summary>
/// Drives commits, for clients and for collectors. Only <see cref="Discard"/> changes a store without it.
/// Each is a <see cref="CommitAttempt"/>:
/// <list type="number">
/// <item>Prepare. Each bunch validates, locks without waiting, and answers with its epoch and the stubs that it lacks.
/// The targets of those stubs then prepare their scions.</item>
/// <item>Land. One database transaction checks every epoch (R1, R2), draws the timestamp and appends the records.
/// That alone decides the outcome, so the coordinator keeps no state worth recovering.</item>
/// <item>Finish. The bunches apply the commit and unlock. One that never hears takes a new epoch and reads the journal.</item>
/// </list>
/// </summary>
internal sealed class Coordinator(SiloRuntime runtime, History history, IBunchDirectory bunches)
{
    private const int TransactionWidth = 64;

    // Each bunch of a cut may have to be recovered and traced.
    private const int CutWidth = 8;
    private const long BytesPerPair = 32;

    private readonly Batcher<DoubtfulCommit, CommitOutcome> settlements = new(
        runtime.Journal.SettleAsync,
        runtime.Background,
        overtaking: runtime.Time
    );

    /// <summary>A refusal is of this attempt only. Throws only if the outcome is unknown.</summary>
    public async Task<CommitAnswer> CommitAsync(CommitRequest request)
    {
        using var trace = Instruments.Trace("pbr.commit");
        var started = runtime.Time.GetTimestamp();
        var changes = request.Changes.ToDictionary(change => change.Bunch);
        var bytes = request.Changes.Sum(change => (long)change.Writes.Length);
        var attempt = Attempt(new DoubtfulCommit(request.Id, request.After.Timestamp), request.Snapshot, changes.Count, bytes);

        await attempt.BeginAsync(request.After);
        await attempt.PrepareAsync([.. changes.Keys], TransactionWidth, number =>
            bunches.Transacting(number).PrepareAsync(attempt.Ticket, changes[number], request.IsBulkLoad)
        );
        if (attempt.Replies.AreAnyStubsLacking)
        {
            await PrepareScionsAsync(attempt);
        }

        var makesRoom = attempt.Replies.Refusal is null && request.Changes.All(OnlyRemovesRoots);
        var answer = await attempt.DecideAsync(number => changes.GetValueOrDefault(number)?.Writes ?? [], makesRoom);
        trace?.SetTag("pbr.bunches", attempt.Replies.ByBunch.Count).SetTag("pbr.refusal", answer.Refusal?.Kind.ToString());
        runtime.Instruments.CountCommit(answer.Refusal, runtime.Time.GetElapsedTime(started));
        return answer;
    }

    /// <summary>
    /// Removes the pairs, which is Larchant's delete (sections 2.4 and 5), and frees what that leaves unreachable in their bunches
    /// and in the bunch <paramref name="sweep"/>.
    /// </summary>
    public async Task<CutOutcome> CutAsync(Snapshot snapshot, IReadOnlyCollection<Pair> cut, long? sweep = null)
    {
        var stubs = cut.ToLookup(pair => pair.Source, pair => pair.Target);
        var scions = cut.ToLookup(pair => pair.Target.Bunch, pair => pair.ScionKey);
        var numbers = new SortedSet<long>(stubs.Concat(scions).Select(group => group.Key));
        if (sweep is { } swept)
        {
            numbers.Add(swept);
        }

        var identity = new DoubtfulCommit(Guid.CreateVersion7(), snapshot.Timestamp);
        var attempt = Attempt(identity, snapshot, numbers.Count, cut.Count * BytesPerPair);
        await attempt.BeginAsync(snapshot.Landmark);

        // Two silos that found the same garbage meet at its lowest bunch, and one of them goes on undisturbed.
        await attempt.PrepareAsync([.. numbers.Take(1)], CutWidth, PrepareAsync);
        await attempt.PrepareAsync([.. numbers.Skip(1)], CutWidth, PrepareAsync);
        var answer = await attempt.DecideAsync(_ => [], makesRoom: true);
        if (answer.Refusal is { } refusal)
        {
            runtime.Log.CutRefused(cut.Count, numbers.Count, refusal.Message);
            return CutOutcome.Nothing with { Refusal = refusal };
        }

        return DescribeCut(attempt.Replies);

        Task<PrepareReply> PrepareAsync(long number) =>
            bunches.Bunch(number).PrepareCutAsync(attempt.Ticket, [.. stubs[number]], [.. scions[number]]);
    }

    /// <summary>Tells whether a commit has landed, and bars it if it has not (R14).</summary>
    public Task<CommitOutcome> SettleAsync(DoubtfulCommit commit) => settlements.SendAsync(commit);

    private static bool OnlyRemovesRoots(BunchChange change)
    {
        if (change.Bunch != RootEntry.Bunch)
        {
            return change.Writes.Length == 0;
        }

        var block = new ObjectBlockReader(change.Bunch, change.Writes);
        while (block.MoveNext())
        {
            if (block.References.Length > 0 || Memo.Is(block.Payload.Span))
            {
                return false;
            }
        }

        return true;
    }

    private CommitAttempt Attempt(DoubtfulCommit identity, Snapshot snapshot, int bunchCount, long bytes)
    {
        // R15: the bunches know the attempt and not the commit, so two deliveries never finish each other's prepares.
        var attemptId = Guid.CreateVersion7();
        var patience = CommitTicket.LeastPatience + TimeSpan.FromSeconds(bytes / 1e6) + (CommitTicket.PerBunch * bunchCount);
        var ticket = new CommitTicket(attemptId, snapshot, runtime.Self, patience);
        return new CommitAttempt(runtime, history, bunches, settlements, identity, ticket);
    }

    private Task PrepareScionsAsync(CommitAttempt attempt)
    {
        var scions = attempt.Replies.PairsOf(reply => reply.LackingStubs).ToLookup(pair => pair.Target.Bunch, pair => pair.ScionKey);
        attempt.AllowFor(scions.Count);
        return attempt.PrepareAsync([.. scions.Select(group => group.Key)], TransactionWidth, number =>
            bunches.Transacting(number).PrepareScionsAsync(attempt.Ticket, [.. scions[number]])
        );
    }

    private CutOutcome DescribeCut(PrepareReplies replies)
    {
        if (replies.HaveEffects)
        {
            runtime.Instruments.Counters.CountCut();
        }

        FreedType[] freed = [.. replies.ByBunch.Values.SelectMany(reply => reply.Freed)];
        Pair[] unheld = [.. replies.PairsOf(reply => reply.UnheldStubs)];
        return new CutOutcome(Refusal: null, replies.HaveEffects, freed, unheld);
    }
}
