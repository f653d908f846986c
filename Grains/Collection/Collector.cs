using OrleansPbr.Collection.Summarizer;
using OrleansPbr.Errors;
using OrleansPbr.Inspection;
using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Collection;

/// <summary>
/// Drives the collectors over one silo's suspect bunches, cheapest first: sweep, reference listing, then an Initiative. Each only
/// proposes a cut, so a mistake here costs time and never data. Calls interleave at every await, but never run at the same time.
/// </summary>
/// <param name="silo">The silo whose bunches it collects.</param>
/// <param name="residents">The bunches in memory.</param>
internal sealed class Collector(SiloContext silo, Func<IEnumerable<long>> residents) : ICollector
{
    private const int BunchesPerRound = 4096;
    private const int Width = 8;
    private const int MostTallies = 256;

    private static readonly TimeSpan TroubleLimit = TimeSpan.FromSeconds(30);

    private readonly GraphSummarizer summarizer = new(silo);
    private readonly Predictor predictor = new(silo.Time);
    private readonly OrderedDictionary<Guid, Freed> tallies = [];
    private Task passing = Task.CompletedTask;
    private long? troubledSince;

    /// <summary>The last cause, if for a good while every pass has ended in trouble and has got nowhere.</summary>
    public string? LastingTrouble { get; private set; }

    private Shutdown Shutdown => silo.Pace.Shutdown;

    public Task<PassOutcome> PassAsync(bool asked) => OneAtATimeAsync(() => RunPassAsync(asked));

    public Task<PassOutcome> PassForAsync(Guid collection, string[] silos) =>
        OneAtATimeAsync(async () =>
        {
            // Silos that disagree about the members can each take a bunch for the other's.
            var agreed = silos.SequenceEqual(silo.Peers.Homes.Silos);
            var outcome = await RunPassAsync(asked: true);
            agreed &= silos.SequenceEqual(silo.Peers.Homes.Silos);

            var freed = tallies[collection] = tallies.GetValueOrDefault(collection) + outcome.Freed;
            if (tallies.Count > MostTallies)
            {
                tallies.RemoveAt(0);
            }

            return new PassOutcome(freed, outcome.Changed, outcome.Trouble ?? (agreed ? null : "A silo joined or left."))
            {
                Damage = silo.Damage.List(),
            };
        });

    public Task ShareHorizonAsync()
    {
        summarizer.Expire();
        return silo.Horizon.ShareAsync();
    }

    public Task CompactAsync(bool asked) => Shutdown.RunAsync(() => RunCompactionAsync(asked));

    public Task<CollectionHistory> RecallAsync() => Task.FromResult(silo.Collections.History);

    public Task DetectAsync(Initiative initiative) => Shutdown.RunAsync(() => summarizer.HostAsync(initiative));

    public Task<Sighting> ProbeAsync(Guid initiative) => Task.FromResult(summarizer.Probe(initiative));

    public Task<Pair[]> ReleaseAsync(Guid initiative) => Shutdown.RunAsync(() => summarizer.ReleaseAsync(initiative));

    /// <summary>The silo's own bunches with a mark. Each listing also brings the gauge of waiting suspects up to date.</summary>
    public static async Task<IEnumerable<MarkedBunch>> ListMarkedAsync(SiloContext silo, Marks wanted)
    {
        var own = (await silo.Journal.ListMarkedAsync(silo.Horizon.Current)).Where(mark => silo.IsHomeOf(mark.Bunch)).ToList();
        silo.Instruments.SuspectBunches = own.Count(mark => mark.Marks.HasFlag(Marks.Suspect));
        return own.Where(mark => mark.Marks.HasFlag(wanted));
    }

    private async Task RunCompactionAsync(bool asked)
    {
        var causes = (await ListMarkedAsync(silo, Marks.Wasteful)).ToDictionary(mark => mark.Bunch, _ => CompactionCause.Marked);
        if (asked)
        {
            // A bunch without bytes is left by a crash before its first commit.
            var unwritten = (await silo.Journal.ListBunchesAsync()).Where(bunch =>
                bunch.CheckpointBytes + bunch.JournalBytes == 0
            );
            foreach (var bunch in residents().Concat(unwritten.Select(bunch => bunch.Bunch)).Where(silo.IsHomeOf))
            {
                causes.TryAdd(bunch, CompactionCause.Asked);
            }
        }

        await Fan.OutAsync([.. causes], Width, cause => TryCompactAsync(cause.Key, cause.Value));
    }

    private async Task<bool> TryCompactAsync(long bunch, CompactionCause cause)
    {
        Shutdown.ThrowIfStopping();
        try
        {
            await silo.Peers.Bunch(bunch).TendAsync(cause);
            return true;
        }
        catch (Exception error) when (error is PbrException || Interruptions.Is(error))
        {
            // The bunch keeps its mark, so the next compaction tries again.
            return false;
        }
    }

    private async Task<PassOutcome> OneAtATimeAsync(Func<Task<PassOutcome>> run)
    {
        while (!passing.IsCompleted)
        {
            await Task.WhenAny(passing);
        }

        var pass = Shutdown.RunAsync(run);
        passing = pass;
        return await pass;
    }

    private async Task<PassOutcome> RunPassAsync(bool asked)
    {
        var outcome = default(PassOutcome);
        var suspects = (await ListMarkedAsync(silo, Marks.Suspect)).ToList();
        var chosen = predictor.Choose(suspects, asked);
        foreach (var round in chosen.Chunk(BunchesPerRound))
        {
            try
            {
                await RunRoundAsync(round, step => outcome += step);
            }
            catch (Exception error) when (error is PbrException || Interruptions.Is(error))
            {
                outcome += PassOutcome.Of(Refusal.From(error));
            }
        }

        // A pass that put all its suspects off says nothing about them.
        if (chosen.Count > 0 || suspects.Count == 0)
        {
            NoteTrouble(outcome);
        }

        return outcome;
    }

    private void NoteTrouble(PassOutcome outcome)
    {
        if (outcome.Trouble is null || outcome.Changed)
        {
            troubledSince = null;
            LastingTrouble = null;
            return;
        }

        troubledSince ??= silo.Time.GetTimestamp();
        if (silo.Time.GetElapsedTime(troubledSince.Value) >= TroubleLimit)
        {
            LastingTrouble = outcome.Trouble;
        }
    }

    // It reports each step, so that what one has freed still counts when a later one fails.
    private async Task RunRoundAsync(long[] bunches, Action<PassOutcome> report)
    {
        using var trace = Telemetry.Instruments.Trace("pbr.collect")?.SetTag("pbr.bunches", bunches.Length);
        var freed = 0L;
        var sweeps = await StepAsync(snapshot => Fan.OutAsync(bunches, Width, bunch => SweepAsync(snapshot, bunch)));
        Array.ForEach(sweeps, sweep => Report(sweep.Cut, new Freed(sweep.Cut.Freed, 0, 0)));
        silo.Collections.Add("sweep", sweeps.Select(sweep => sweep.Cut));

        // If reference listing is refused, the Initiative finds the same stubs and leaves out those that cannot go.
        List<Pair> unheld =
        [
            .. sweeps
                .SelectMany(sweep => sweep.Cut.Unheld)
                .Where(pair => !silo.Horizon.IsSilent(silo.Peers.Homes.Of(pair.Target.Bunch))),
        ];
        if (unheld.Count > 0)
        {
            var listing = await StepAsync(snapshot => Coordinator.CutAsync(silo, snapshot, unheld));
            Report(listing with { Refusal = null }, new Freed(listing.Freed, 0, 0));
            silo.Collections.Add("reference listing", [listing]);
        }

        // The targets join in wherever they live, or a chain would move on by one bunch in each round.
        var candidates = bunches
            .Where((_, i) => sweeps[i].HasSuspects)
            .Concat(unheld.Select(pair => pair.Target.Bunch))
            .Distinct()
            .ToList();
        var fruitful = bunches
            .Where((_, i) => !sweeps[i].HasSuspects && sweeps[i].Cut.Refusal is null)
            .Concat(unheld.Select(pair => pair.Source))
            .ToHashSet();
        if (candidates.Count > 0)
        {
            var detection = await StepAsync(snapshot => summarizer.DetectAsync(snapshot, candidates));
            var cut = await StepAsync(snapshot => Coordinator.CutAsync(silo, snapshot, detection.Cut));
            Report(cut, detection.Travelled ? new Freed(0, 0, cut.Freed) : new Freed(0, cut.Freed, 0));
            report(new PassOutcome(default, false, detection.Trouble));
            silo.Collections.Add(detection.Travelled ? "summarizer" : "group", [cut], detection.Visited, detection.Messages);
            fruitful.UnionWith(cut.Changed ? detection.Cut.Select(pair => pair.Target.Bunch) : []);
        }

        Array.ForEach(bunches, bunch => predictor.Learn(bunch, fruitful.Contains(bunch)));

        void Report(CutOutcome cut, Freed by)
        {
            freed += cut.Freed;
            trace?.SetTag("pbr.freed", freed);
            report(PassOutcome.Of(cut.Refusal) + new PassOutcome(by, cut.Changed, null));
        }
    }

    private Task<T> StepAsync<T>(Func<Snapshot, Task<T>> step)
    {
        Shutdown.ThrowIfStopping();
        return silo.Horizon.WithSnapshotAsync(step);
    }

    private async Task<(CutOutcome Cut, bool HasSuspects)> SweepAsync(Snapshot snapshot, long number)
    {
        Shutdown.ThrowIfStopping();
        var (bunch, cut) = (silo.Peers.Bunch(number), new CutOutcome(null, false, [], []));
        try
        {
            // A mark can outlive its suspects, and then there is nothing to scan.
            if (await bunch.AcquitAsync(snapshot, []) == 0)
            {
                return (cut, false);
            }

            cut = await Coordinator.CutAsync(silo, snapshot, [], sweep: number);
            return (cut, !cut.Changed || await bunch.AcquitAsync(snapshot, []) > 0);
        }
        catch (Exception error) when (error is PbrException || Interruptions.Is(error))
        {
            return (cut with { Refusal = Refusal.From(error) }, false);
        }
    }
}
