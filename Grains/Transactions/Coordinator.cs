using OrleansPbr.Bunches;
using OrleansPbr.Collection;
using OrleansPbr.Errors;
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
/// Drives one commit, for a client or for a collector; there is no other way to change a store.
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
    private CommitTicket ticket;
    private Refusal? refusal;

    private Coordinator(SiloContext silo, Guid id, Snapshot snapshot, int bunches, long bytes)
    {
        this.silo = silo;
        var patience = CommitTicket.LeastPatience + TimeSpan.FromSeconds(bytes / 1e6) + (CommitTicket.PerBunch * bunches);
        ticket = new CommitTicket(id, snapshot, silo.Peers.Self, patience);
    }

    /// <summary>Null once the commit is durable. Throws only if the outcome is unknown.</summary>
    public static async Task<Refusal?> CommitAsync(SiloContext silo, CommitRequest request)
    {
        using var trace = Telemetry.Instruments.Trace("pbr.commit");
        var started = silo.Time.GetTimestamp();
        var bytes = request.Changes.Sum(change => (long)change.Writes.Length);
        var changes = request.Changes.ToDictionary(change => change.Bunch);
        var commit = new Coordinator(silo, request.Id, request.Snapshot, changes.Count, bytes);
        await commit.PrepareAsync([.. changes.Keys], TransactionWidth, number =>
            silo.Peers.Transacting(number).PrepareAsync(commit.ticket, changes[number], request.IsLoad)
        );

        if (commit.answers.Values.Any(answer => answer.LackingStubs.Length > 0))
        {
            await commit.PrepareScionsAsync();
        }

        var refusal = await commit.DecideAsync(number => changes.GetValueOrDefault(number)?.Writes ?? []);
        trace?.SetTag("pbr.bunches", commit.answers.Count).SetTag("pbr.refusal", refusal?.Kind.ToString());
        silo.Instruments.CountCommit(refusal, silo.Time.GetElapsedTime(started));
        return refusal;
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
        var commit = new Coordinator(silo, Guid.CreateVersion7(), snapshot, bunches.Length, cut.Count * 32L);
        Task<Prepared> PrepareAsync(long number) =>
            silo.Peers.Bunch(number).PrepareCutAsync(commit.ticket, [.. stubs[number]], [.. scions[number]]);

        // Two silos that found the same garbage meet at its lowest bunch, and one of them goes on undisturbed.
        await commit.PrepareAsync([.. bunches.Take(1)], CutWidth, PrepareAsync);
        await commit.PrepareAsync([.. bunches.Skip(1)], CutWidth, PrepareAsync);
        return await commit.DecideAsync(_ => []) is { } refusal
            ? new CutOutcome(refusal, false, [], [])
            : new CutOutcome(
                null,
                commit.answers.Values.Any(answer => answer.Effects is not null),
                [.. commit.answers.Values.SelectMany(answer => answer.Freed)],
                [.. commit.answers.SelectMany(answer => answer.Value.UnheldStubs.Select(target => new Pair(answer.Key, target)))]
            );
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
            }

            return true;
        });

    private static Refusal Restarted() => Refusal.Conflict("A bunch moved or restarted during the commit.");

    private async Task<Refusal?> DecideAsync(Func<long, byte[]> writesOf)
    {
        long? timestamp = null;
        if (refusal is null && answers.Values.Any(answer => answer.Effects is not null))
        {
            var parts = answers.Select(answer => new CommitPart(
                answer.Key,
                answer.Value.Epoch,
                answer.Value.Effects is { } effects ? StoredRecord.Seal(answer.Key, effects, writesOf(answer.Key)) : null,
                answer.Value.Marks
            ));
            timestamp = await LandAsync(new JournalCommit(ticket.Id, ticket.Snapshot.Timestamp, [.. parts]));
        }

        // Waiting spares the caller's next transaction a conflict with these locks.
        await Task.WhenAny(FinishAsync(timestamp).WaitAsync(FinishWait, silo.Time));
        return refusal;
    }

    private Task FinishAsync(long? timestamp) =>
        Task.WhenAll(
            answers.Select(answer =>
                TellAsync(answer.Key, timestamp is { } landed ? new Landing(landed, answer.Value.Epoch, answer.Value.Serial) : null)
            )
        );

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
        var outcome = await silo.Journal.SettleAsync(ticket.Id, ticket.Snapshot.Timestamp);
        if (outcome.Status != CommitStatus.Forgotten)
        {
            await FinishAsync(outcome.Status == CommitStatus.Committed ? outcome.Timestamp : null);
        }
    }

    private async Task<CommitOutcome> SettleAsync()
    {
        try
        {
            return await silo.Journal.SettleAsync(ticket.Id, ticket.Snapshot.Timestamp);
        }
        catch (PbrException)
        {
            _ = RetryAsync(SettleLateAsync);
            throw;
        }
    }

    private async Task<long?> LandAsync(JournalCommit commit)
    {
        CommitOutcome outcome;
        var failure = Restarted();
        try
        {
            outcome = await silo.Commits.SendAsync(commit);
        }
        catch (PbrException error)
        {
            failure = Refusal.From(error);
            outcome = await SettleAsync();
            if (outcome.Status == CommitStatus.Forgotten)
            {
                throw;
            }
        }

        if (outcome.Status == CommitStatus.Committed)
        {
            return outcome.Timestamp;
        }

        // A duplicate has landed before, and its bunches must not apply it again.
        refusal = outcome.Status == CommitStatus.Duplicate ? null : failure;
        return null;
    }
}
