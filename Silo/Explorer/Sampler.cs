using OrleansPbr.Collection;
using OrleansPbr.Composition;
using OrleansPbr.Concurrency;
using OrleansPbr.Gateways;
using OrleansPbr.Inspection;
using OrleansPbr.Objects;
using OrleansPbr.Runtime;
using OrleansPbr.Transactions;

namespace OrleansPbr.Silo.Explorer;

internal readonly record struct Sample(DateTimeOffset At, long Objects, long Bytes, long Freed);

/// <summary>A bunch's counts, or null if it cannot be read.</summary>
internal sealed record BunchRow(SurveyedBunch Stored, string Silo, BunchCounts? Counts)
{
    public long Bytes => Stored.CheckpointBytes + Stored.JournalBytes;
}

internal sealed record Overview(
    IReadOnlyList<Sample> Samples,
    long Roots,
    IReadOnlyList<string> Silos,
    IReadOnlyList<BunchRow> Bunches,
    IReadOnlyList<CollectionEntry> Collections
);

/// <summary>
/// Counts the store at each view of the overview, and every ten seconds for an hour after the last. Only the first count reads every
/// bunch; later ones read those whose stored size has changed.
/// </summary>
internal sealed class Sampler
{
    private const int Width = 4;

    private static readonly TimeSpan Every = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan Span = TimeSpan.FromHours(1);

    private readonly SiloContext silo;
    private readonly CancellationToken stopping;
    private readonly Batcher<bool, Overview> counts;
    private readonly List<Sample> samples = [];
    private readonly Dictionary<string, CollectionReport> histories = [];
    private Dictionary<long, BunchRow> known = [];
    private long lookedAt;
    private int isSampling;

    public Sampler(SiloContext silo, IHostApplicationLifetime lifetime)
    {
        this.silo = silo;
        stopping = lifetime.ApplicationStopping;
        counts = new(async callers => [.. Enumerable.Repeat(await CountAsync(), callers.Count)], silo.Runtime.Background);
    }

    public Task<Overview> LookAsync()
    {
        lookedAt = silo.Runtime.Time.GetTimestamp();
        if (Interlocked.Exchange(ref isSampling, 1) == 0)
        {
            Detached.RunAsync(KeepSamplingAsync, silo.Runtime.Background).RunInBackground(silo.Runtime.Log.BackgroundWorkFailed);
        }

        return counts.SendAsync(true);
    }

    private async Task KeepSamplingAsync()
    {
        while (silo.Runtime.Time.GetElapsedTime(lookedAt) < Span)
        {
            await Task.Delay(Every, silo.Runtime.Time, stopping).WhenEnded();
            if (stopping.IsCancellationRequested)
            {
                return;
            }

            await counts.SendAsync(true).LogFailureAsync(silo.Runtime.Log.SampleMissed);
        }

        isSampling = 0;
    }

    private async Task<Overview> CountAsync()
    {
        // Sizes before the snapshot: a commit in between then shows as a change next time.
        var survey = await Gateway.WithoutActivation(silo.Gateways, default).SurveyAsync();
        var rows = await silo.Horizon.WithSnapshotAsync(snapshot =>
            Fan.OutAsync(survey.Bunches, Width, async stored => new BunchRow(
                stored,
                Shown.Silo(survey.Silos[stored.Silo]),
                known.GetValueOrDefault(stored.Bunch) is { Counts: { } same } row && row.Stored == stored
                    ? same
                    : await TryCountAsync(snapshot, stored.Bunch)
            ))
        );
        known = rows.ToDictionary(row => row.Stored.Bunch);

        // A silo that has gone, or does not answer, keeps what it last reported.
        var recalls = Array.ConvertAll(survey.Silos, other => silo.Peers.Collector(other).RecallAsync());
        await Task.WhenAll(recalls).LogFailureAsync(silo.Runtime.Log.CollectionsNotRecalled);
        foreach (var (other, recall) in survey.Silos.Zip(recalls).Where(answer => answer.Second.IsCompletedSuccessfully))
        {
            histories[other] = await recall;
        }

        var now = silo.Runtime.Time.GetUtcNow();
        var bunches = Array.FindAll(rows, row => row.Stored.Bunch != RootEntry.Bunch);
        samples.Add(
            new Sample(
                now,
                bunches.Sum(row => row.Counts?.Objects ?? 0),
                rows.Sum(row => row.Bytes),
                histories.Values.Sum(history => history.Freed)
            )
        );
        samples.RemoveAll(sample => now - sample.At > Span);
        return new Overview(
            [.. samples],
            known.GetValueOrDefault(RootEntry.Bunch)?.Counts?.References ?? 0,
            Array.ConvertAll(survey.Silos, Shown.Silo),
            Array.FindAll(bunches, row => row.Counts?.Objects != 0),
            [.. histories.Values.SelectMany(history => history.Recent).OrderByDescending(entry => entry.At).Take(Paged.Size)]
        );
    }

    private async Task<BunchCounts?> TryCountAsync(Snapshot snapshot, long bunch)
    {
        try
        {
            return await silo.Peers.Bunch(bunch).CountAsync(snapshot);
        }
        catch (StoreDamagedException)
        {
            return null;
        }
    }
}
