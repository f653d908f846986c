using OrleansPbr.Commits;
using OrleansPbr.Concurrency;
using OrleansPbr.Errors;
using OrleansPbr.Inspection;
using OrleansPbr.Runtime;
using OrleansPbr.Summarizer;
using OrleansPbr.Transactions;

namespace OrleansPbr.Collection;

/// <summary>
/// Runs the collectors over some suspect bunches, cheapest first. Each ends by proposing a cut.
/// <list type="number">
/// <item>The intra-bunch collector frees what no scion of its bunch reaches (Larchant, section 3).</item>
/// <item>The cross-bunch collector, or reference listing, deletes the pairs that nothing holds any more (Larchant, section 5).</item>
/// <item>An Initiative of the <see cref="GraphSummarizer"/> decides the suspects that are left, cycles included.</item>
/// </list>
/// </summary>
internal sealed class CollectionRound(CollectorServices services, GraphSummarizer summarizer, Predictor predictor, long[] bunches)
{
    private const int Width = 8;

    // The bunches where this round found garbage.
    private readonly HashSet<long> fruitful = [];
    private PassOutcome outcome;

    private SiloRuntime Runtime => services.Runtime;

    /// <summary>What one step has freed still counts when a later one fails.</summary>
    public async Task<PassOutcome> RunAsync()
    {
        using var trace = Instruments.Trace("pbr.collect")?.SetTag("pbr.bunches", bunches.Length);
        try
        {
            var sweeps = await SweepAllAsync();
            var unheld = await ListReferencesAsync(sweeps);

            // The targets join in wherever they live, or a chain would move on by one bunch in each round.
            var withSuspects = sweeps.Where(sweep => sweep.HasSuspects).Select(sweep => sweep.Bunch);
            await DetectAsync([.. withSuspects.Union(unheld.Select(pair => pair.Target.Bunch))]);
            Array.ForEach(bunches, bunch => predictor.Learn(bunch, fruitful.Contains(bunch)));
        }
        catch (Exception error) when (Interruptions.IsExpected(error))
        {
            Runtime.Log.RoundFailed(error);
            outcome += PassOutcome.Troubled(Trouble.Of(Refusal.From(error)));
        }

        trace?.SetTag("pbr.freed", outcome.Freed.Bunch + outcome.Freed.Group + outcome.Freed.Summarizer);
        return outcome;
    }

    private async Task<Sweep[]> SweepAllAsync()
    {
        var sweeps = await AtNewSnapshotAsync(snapshot => Fan.OutAsync(bunches, Width, bunch => SweepAsync(snapshot, bunch)));
        foreach (var sweep in sweeps)
        {
            Count(sweep.Cut, new Freed(sweep.Cut.Freed, 0, 0));
            if (!sweep.HasSuspects && sweep.Cut.Refusal is null)
            {
                fruitful.Add(sweep.Bunch);
            }
        }

        services.Recent.Add("sweep", sweeps.Select(sweep => sweep.Cut));
        return sweeps;
    }

    private async Task<Sweep> SweepAsync(Snapshot snapshot, long number)
    {
        Runtime.Shutdown.ThrowIfStopping();
        var bunch = services.Bunches.Bunch(number);
        var cut = CutOutcome.Nothing;
        try
        {
            // A mark can outlive its suspects, and then there is nothing to scan.
            if (await bunch.AcquitAsync(snapshot, []) == 0)
            {
                return new Sweep(number, cut, HasSuspects: false);
            }

            cut = await services.Coordinator.CutAsync(snapshot, [], sweep: number);
            var hasSuspects = !cut.Changed || await bunch.AcquitAsync(snapshot, []) > 0;
            return new Sweep(number, cut, hasSuspects);
        }
        catch (Exception error) when (Interruptions.IsExpected(error))
        {
            Runtime.Log.SweepFailed(error, number);
            return new Sweep(number, cut with { Refusal = Refusal.From(error) }, HasSuspects: false);
        }
    }

    private async Task<List<Pair>> ListReferencesAsync(Sweep[] sweeps)
    {
        var unheld = sweeps
            .SelectMany(sweep => sweep.Cut.Unheld)
            .Where(pair => !services.Horizon.IsSilent(Runtime.Homes.Of(pair.Target.Bunch)))
            .ToList();
        if (unheld.Count == 0)
        {
            return unheld;
        }

        var cut = await AtNewSnapshotAsync(snapshot => services.Coordinator.CutAsync(snapshot, unheld));

        // A refusal is no trouble: the Initiative finds the same stubs, and leaves out those that cannot go.
        Count(cut with { Refusal = null }, new Freed(cut.Freed, 0, 0));
        services.Recent.Add("reference listing", [cut]);
        fruitful.UnionWith(unheld.Select(pair => pair.Source));
        return unheld;
    }

    private async Task DetectAsync(List<long> bunches)
    {
        if (bunches.Count == 0)
        {
            return;
        }

        var detection = await AtNewSnapshotAsync(snapshot => summarizer.DetectAsync(snapshot, bunches));
        var cut = await AtNewSnapshotAsync(snapshot => services.Coordinator.CutAsync(snapshot, detection.Cut));
        Count(cut, detection.Travelled ? new Freed(0, 0, cut.Freed) : new Freed(0, cut.Freed, 0));
        outcome += PassOutcome.Troubled(detection.Trouble);
        services.Recent.Add(detection.Travelled ? "summarizer" : "group", [cut], detection.Visited, detection.Messages);
        if (cut.Changed)
        {
            fruitful.UnionWith(detection.Cut.Select(pair => pair.Target.Bunch));
        }
    }

    private void Count(CutOutcome cut, Freed freed) => outcome += new PassOutcome(freed, cut.Changed, Trouble.Of(cut.Refusal));

    private Task<T> AtNewSnapshotAsync<T>(Func<Snapshot, Task<T>> step)
    {
        Runtime.Shutdown.ThrowIfStopping();
        return services.Horizon.WithSnapshotAsync(step);
    }

    private readonly record struct Sweep(long Bunch, CutOutcome Cut, bool HasSuspects);
}
