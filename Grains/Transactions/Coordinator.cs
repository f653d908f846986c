using OrleansPbr.Bunches;
using OrleansPbr.Collection;
using OrleansPbr.Errors;
using OrleansPbr.Objects;
using OrleansPbr.Storage;

namespace OrleansPbr.Transactions;

/// <summary>A stub and its scion: bunch <paramref name="Source"/> refers to <paramref name="Target"/>.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Pair")]
internal readonly record struct Pair(long Source, ObjectId Target)
{
    public ObjectId ScionKey => new(Source, Target.Slot);
}

/// <summary>What came of a cut.</summary>
internal sealed record CutOutcome(Refusal? Refusal, bool Changed, IReadOnlyList<FreedType> FreedTypes, IReadOnlyList<Pair> Unheld)
{
    public long Freed => FreedTypes.Sum(type => type.Count);
}

/// <summary>
/// Drives one attempt at a commit, for a client or for a collector; there is no other way to change a store.
/// <list type="number">
/// <item>Prepare. Each bunch validates, locks without waiting, and answers with its epoch and the stubs that it lacks.
/// The targets of those stubs then prepare their scions.</item>
/// <item>Commit. One database transaction checks every epoch (R1, R2), draws the timestamp and appends the records.
/// That alone decides the outcome, so the coordinator keeps no state worth recovering.</item>
/// <item>Finish. The bunches apply the commit and unlock. One that never hears takes a new epoch and reads the journal.</item>
/// </list>
/// </summary>
internal sealed class Coordinator
{
    private const int TransactionWidth = 64;

    // Each bunch of a cut may have to be loaded and traced.
    private const int CutWidth = 8;

    private static readonly TimeSpan FinishWait = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan RetryPause = TimeSpan.FromMilliseconds(500);

    private readonly SiloContext silo;
    private readonly Dictionary<long, Prepared> answers = [];
    private readonly HashSet<Landmark> grounds = [];
    private readonly DoubtfulCommit identity;
    private Incarnation incarnation;
    private Contact begun;
    private CommitTicket ticket;
    private Refusal? refusal;

    private Coordinator(SiloContext silo, DoubtfulCommit identity, Snapshot snapshot, int bunches, long bytes)
    {
        this.silo = silo;
        this.identity = identity;
        incarnation = silo.History.Current;

        // The bunches know the attempt and not the commit, so two deliveries never finish each other's prepares (R15).
        var attempt = Guid.CreateVersion7();
        var patience = CommitTicket.LeastPatience + TimeSpan.FromSeconds(bytes / 1e6) + (CommitTicket.PerBunch * bunches);
        ticket = new CommitTicket(attempt, snapshot, silo.Peers.Self, patience);
    }

    private long Tag => Landmark.TagOf(ticket.Id);

    /// <summary>A refusal is of this attempt only. Throws only if the outcome is unknown.</summary>
    public static async Task<CommitAnswer> CommitAsync(SiloContext silo, CommitRequest request)
    {
        using var trace = Telemetry.Instruments.Trace("pbr.commit");
        var started = silo.Time.GetTimestamp();
        var bytes = request.Changes.Sum(change => (long)change.Writes.Length);
        var changes = request.Changes.ToDictionary(change => change.Bunch);
        var identity = new DoubtfulCommit(request.Id, request.After.Timestamp);
        var commit = new Coordinator(silo, identity, request.Snapshot, changes.Count, bytes);
        await commit.BeginAsync(request.After);
        await commit.PrepareAsync([.. changes.Keys], TransactionWidth, number =>
            silo.Peers.Transacting(number).PrepareAsync(commit.ticket, changes[number], request.IsLoad)
        );

        if (commit.answers.Values.Any(answer => answer.LackingStubs.Length > 0))
        {
            await commit.PrepareScionsAsync();
        }

        var answer = await commit.DecideAsync(
            number => changes.GetValueOrDefault(number)?.Writes ?? [],
            makesRoom: commit.refusal is null && request.Changes.All(OnlyRemovesRoots)
        );
        trace?.SetTag("pbr.bunches", commit.answers.Count).SetTag("pbr.refusal", answer.Refusal?.Kind.ToString());
        silo.Instruments.CountCommit(answer.Refusal, silo.Time.GetElapsedTime(started));
        return answer;
    }

    /// <summary>Removes the pairs, and frees what that leaves unreachable in their bunches and in <paramref name="sweep"/>.</summary>
    public static async Task<CutOutcome> CutAsync(
        SiloContext silo,
        Snapshot snapshot,
        IReadOnlyCollection<Pair> cut,
        long? sweep = null
    )
    {
        var stubs = cut.ToLookup(pair => pair.Source, pair => pair.Target);
        var scions = cut.ToLookup(pair => pair.Target.Bunch, pair => pair.ScionKey);
        long[] bunches =
        [
            .. stubs.Concat(scions).Select(group => group.Key).Concat(sweep is { } swept ? [swept] : []).Distinct().Order(),
        ];
        var identity = new DoubtfulCommit(Guid.CreateVersion7(), snapshot.Timestamp);
        var commit = new Coordinator(silo, identity, snapshot, bunches.Length, cut.Count * 32L);
        await commit.BeginAsync(snapshot.Landmark);
        Task<Prepared> PrepareAsync(long number) =>
            silo.Peers.Bunch(number).PrepareCutAsync(commit.ticket, [.. stubs[number]], [.. scions[number]]);

        // Two silos that found the same garbage meet at its lowest bunch, and one of them goes on undisturbed.
        await commit.PrepareAsync([.. bunches.Take(1)], CutWidth, PrepareAsync);
        await commit.PrepareAsync([.. bunches.Skip(1)], CutWidth, PrepareAsync);
        if (await commit.DecideAsync(_ => [], makesRoom: true) is { Refusal: { } refusal })
        {
            return new CutOutcome(refusal, false, [], []);
        }

        var changed = commit.answers.Values.Any(answer => answer.Effects is not null);
        if (changed)
        {
            silo.Counters.CountCut();
        }

        return new CutOutcome(
            null,
            changed,
            [.. commit.answers.Values.SelectMany(answer => answer.Freed)],
            [.. commit.answers.SelectMany(answer => answer.Value.UnheldStubs.Select(target => new Pair(answer.Key, target)))]
        );
    }

    private static bool OnlyRemovesRoots(BunchChange change)
    {
        if (change.Bunch != RootEntry.Bunch)
        {
            return change.Writes.Length == 0;
        }

        for (var block = new ObjectBlockReader(change.Bunch, change.Writes); block.MoveNext();)
        {
            if (block.References.Length > 0)
            {
                return false;
            }
        }

        return true;
    }

    // What the author saw must be part of this silo's history (R13).
    private async ValueTask BeginAsync(Landmark seen)
    {
        try
        {
            incarnation = await silo.History.RequireAsync(ticket.Snapshot.Incarnation);
            begun = await incarnation.EnterAsync();
            await incarnation.ConfirmAsync(seen);
        }
        catch (PbrException error)
        {
            refusal = Refusal.From(error);
        }
    }

    private Task<bool[]> PrepareScionsAsync()
    {
        var scions = answers
            .SelectMany(answer => answer.Value.LackingStubs.Select(target => new Pair(answer.Key, target)))
            .ToLookup(pair => pair.Target.Bunch, pair => pair.ScionKey);
        ticket = ticket with { Patience = ticket.Patience + (CommitTicket.PerBunch * scions.Count) };
        return PrepareAsync([.. scions.Select(group => group.Key)], TransactionWidth, number =>
            silo.Peers.Transacting(number).PrepareScionsAsync(ticket, [.. scions[number]])
        );
    }

    private Task<bool[]> PrepareAsync(long[] bunches, int width, Func<long, Task<Prepared>> prepare) =>
        Fan.OutAsync(bunches, width, async number =>
        {
            if (refusal is not null)
            {
                return false;
            }

            Prepared answer;
            try
            {
                answer = await prepare(number);
            }
            catch (Exception error)
            {
                answer = new Prepared { Refusal = Refusal.From(error) };
            }

            lock (answers)
            {
                // Under a new epoch the bunch has forgotten the first half of this commit, and may take its new objects for collected.
                var restarted =
                    answers.TryGetValue(number, out var earlier)
                    && (earlier.Epoch, earlier.Serial) != (answer.Epoch, answer.Serial);
                if ((restarted ? Restarted() : answer.Refusal) is { } reason && (refusal is null || reason.Kind < refusal.Kind))
                {
                    refusal = reason;
                }

                answers[number] = answer;
                grounds.Add(answer.Seen);
            }

            return true;
        });

    private static Refusal Restarted() => Refusal.Conflict("A bunch moved or restarted during the commit.");

    private async Task<CommitAnswer> DecideAsync(Func<long, byte[]> writesOf, bool makesRoom)
    {
        var outcome = new CommitOutcome(CommitStatus.Refused);
        if (refusal is null && answers.Values.Any(answer => answer.Effects is not null))
        {
            var parts = answers.Select(answer => new CommitPart(
                answer.Key,
                answer.Value.Epoch,
                answer.Value.Effects is { } effects ? StoredRecord.Seal(answer.Key, effects, writesOf(answer.Key)) : null,
                answer.Value.Marks
            ));
            var commit = new JournalCommit(identity.Id, Tag, ticket.Snapshot.Timestamp, [.. parts]) { MakesRoom = makesRoom };
            outcome = await LandAsync(commit);
        }

        // Waiting spares the caller's next transaction a conflict with these locks.
        await Task.WhenAny(FinishAsync(outcome).WaitAsync(FinishWait, silo.Time));
        return refusal is null ? CommitAnswer.Landed(outcome.Landmark) : CommitAnswer.Refused(refusal);
    }

    private Task FinishAsync(CommitOutcome outcome)
    {
        // The outcome may be of another history than the one that the bunches still serve. Their locks go with their tenures.
        if (incarnation.HasEnded)
        {
            return Task.CompletedTask;
        }

        // What another attempt has landed, its own prepares apply (R15).
        var isOwn = outcome.Status == CommitStatus.Committed && outcome.Landmark.Tag == Tag;
        return Task.WhenAll(
            answers.Select(answer =>
                TellAsync(answer.Key, isOwn ? new Landing(outcome.Landmark, answer.Value.Epoch, answer.Value.Serial) : null)
            )
        );
    }

    private async Task TellAsync(long bunch, Landing? landing)
    {
        try
        {
            await silo.Peers.Transacting(bunch).FinishAsync(ticket.Id, landing);
        }
        catch (Exception)
        {
            _ = RetryAsync(() => silo.Peers.Transacting(bunch).FinishAsync(ticket.Id, landing));
        }
    }

    // The locks of a wide commit would otherwise stand for minutes. Past its patience, the bunches help themselves.
    private async Task RetryAsync(Func<Task> step)
    {
        for (var started = silo.Time.GetTimestamp(); silo.Time.GetElapsedTime(started) < ticket.Patience;)
        {
            await Task.Delay(RetryPause, silo.Time);
            try
            {
                await step();
                return;
            }
            catch (Exception error) when (error is PbrException || Interruptions.Is(error)) { }
        }
    }

    private async Task SettleLateAsync()
    {
        var outcome = await SettleAsync();
        if (outcome.Status != CommitStatus.Forgotten)
        {
            await FinishAsync(outcome);
        }
    }

    private async Task<CommitOutcome> SettleAsync()
    {
        var outcome = await silo.Settlements.SendAsync(identity);

        // Settling works across incarnations, so the answer does not say which one it is from.
        await silo.History.RefreshAsync();
        return outcome;
    }

    private async Task<CommitOutcome> LandAsync(JournalCommit commit)
    {
        CommitOutcome outcome;
        var failure = Restarted();
        try
        {
            outcome = await incarnation.Commits.SendAsync(new ReadyCommit(commit, begun, grounds));
        }
        catch (PbrException error)
        {
            outcome = await SettleFailureAsync();
            if (outcome.Status == CommitStatus.Forgotten)
            {
                throw;
            }

            failure = Explain(error);
        }

        refusal = outcome.Status == CommitStatus.Committed ? null : failure;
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

    private async Task<CommitOutcome> SettleFailureAsync()
    {
        try
        {
            return await SettleAsync();
        }
        catch (PbrException)
        {
            _ = RetryAsync(SettleLateAsync);
            throw;
        }
    }
}
