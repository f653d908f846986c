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

    private readonly GraphSummarizer summarizer = new(silo);
    private readonly Predictor predictor = new(silo.Time);
    private Task passing = Task.CompletedTask;

    public async Task<PassOutcome> PassAsync(bool asked)
    {
        while (!passing.IsCompleted)
        {
            await Task.WhenAny(passing);
        }

        var pass = RunPassAsync(asked);
        passing = pass;
        return await pass;
    }

    public Task ShareHorizonAsync()
    {
        summarizer.Expire();
        return silo.Horizon.ShareAsync();
    }

    public async Task CompactAsync(bool asked)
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

        // A bunch that cannot be compacted now keeps its mark.
        await Fan.OutAsync([.. causes], Width, cause => Task.WhenAny(silo.Peers.Bunch(cause.Key).TendAsync(cause.Value)));
    }

    public Task<CollectionHistory> RecallAsync() => Task.FromResult(silo.Collections.History);

    public Task DetectAsync(Initiative initiative) => summarizer.HostAsync(initiative);

    public Task<Sighting> ProbeAsync(Guid initiative) => Task.FromResult(summarizer.Probe(initiative));

    public Task<Pair[]> ReleaseAsync(Guid initiative) => summarizer.ReleaseAsync(initiative);

    private static PassOutcome OutcomeOf(CutOutcome cut, Freed freed) =>
        PassOutcome.Of(cut.Refusal) + new PassOutcome(freed, cut.Changed, null);

    /// <summary>The silo's own bunches with a mark. Each listing also brings the gauge of waiting suspects up to date.</summary>
    public static async Task<IEnumerable<MarkedBunch>> ListMarkedAsync(SiloContext silo, Marks wanted)
    {
        var own = (await silo.Journal.ListMarkedAsync(silo.Horizon.Current)).Where(mark => silo.IsHomeOf(mark.Bunch)).ToList();
        silo.Instruments.SuspectBunches = own.Count(mark => mark.Marks.HasFlag(Marks.Suspect));
        return own.Where(mark => mark.Marks.HasFlag(wanted));
    }

    private async Task<PassOutcome> RunPassAsync(bool asked)
    {
        var outcome = default(PassOutcome);
        foreach (var round in predictor.Choose(await ListMarkedAsync(silo, Marks.Suspect), asked).Chunk(BunchesPerRound))
        {
            try
            {
                outcome += await RunRoundAsync(round);
            }
            catch (Exception error) when (error is PbrException || Interruptions.Is(error))
            {
                outcome += PassOutcome.Of(Refusal.From(error));
            }
        }

        return outcome;
    }

    private async Task<PassOutcome> RunRoundAsync(long[] bunches)
    {
        using var trace = Telemetry.Instruments.Trace("pbr.collect");
        var sweeps = await silo.Horizon.WithSnapshotAsync(snapshot =>
            Fan.OutAsync(bunches, Width, bunch => SweepAsync(snapshot, bunch))
        );
        var outcome = sweeps.Aggregate(default(PassOutcome), (sum, sweep) =>
            sum + OutcomeOf(sweep.Cut, new Freed(sweep.Cut.Freed, 0, 0))
        );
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
            var listing = await silo.Horizon.WithSnapshotAsync(snapshot => Coordinator.CutAsync(silo, snapshot, unheld));
            outcome += new PassOutcome(new Freed(listing.Freed, 0, 0), listing.Changed, null);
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
            var detection = await silo.Horizon.WithSnapshotAsync(snapshot => summarizer.DetectAsync(snapshot, candidates));
            var cut = await silo.Horizon.WithSnapshotAsync(snapshot => Coordinator.CutAsync(silo, snapshot, detection.Cut));
            outcome += OutcomeOf(cut, detection.Travelled ? new Freed(0, 0, cut.Freed) : new Freed(0, cut.Freed, 0));
            outcome += new PassOutcome(default, false, detection.Trouble);
            silo.Collections.Add(detection.Travelled ? "summarizer" : "group", [cut], detection.Visited, detection.Messages);
            fruitful.UnionWith(cut.Changed ? detection.Cut.Select(pair => pair.Target.Bunch) : []);
        }

        Array.ForEach(bunches, bunch => predictor.Learn(bunch, fruitful.Contains(bunch)));
        trace
            ?.SetTag("pbr.bunches", bunches.Length)
            .SetTag("pbr.freed", outcome.Freed.Bunch + outcome.Freed.Group + outcome.Freed.Summarizer);
        return outcome;
    }

    private async Task<(CutOutcome Cut, bool HasSuspects)> SweepAsync(Snapshot snapshot, long number)
    {
        var bunch = silo.Peers.Bunch(number);
        try
        {
            // A mark can outlive its suspects, and then there is nothing to scan.
            if (await bunch.AcquitAsync(snapshot, []) == 0)
            {
                return (new CutOutcome(null, false, [], []), false);
            }

            var cut = await Coordinator.CutAsync(silo, snapshot, [], sweep: number);
            return (cut, !cut.Changed || await bunch.AcquitAsync(snapshot, []) > 0);
        }
        catch (Exception error) when (error is PbrException || Interruptions.Is(error))
        {
            return (new CutOutcome(Refusal.From(error), false, [], []), false);
        }
    }
}
