using OrleansPbr.Benchmarks.Points;
using OrleansPbr.Benchmarks.Results;
using OrleansPbr.Benchmarks.Rig;

namespace OrleansPbr.Benchmarks.Collection;

/// <summary>Commits of 32 callers, just before half of the million is collected, and for exactly as long as that takes.</summary>
internal static class InterferenceBenchmark
{
    public static async Task RunAsync(Run run)
    {
        await using var ours = await OurStore.WatchAsync(autoGc: false);
        var counters = await OurCounters.StartAsync(ours.Store, PointBenchmark.CountersOf(run));
        var callers = new Callers(PointBenchmark.CountersOf(run));
        var graph = new HalfGarbage(run.IsTiny ? 400 : 1_000_000, 0.01);
        long raised = (await callers.RunAsync(PointBenchmark.Crowd, run.IsTiny ? 0 : 10, counters.RaiseAsync)).Calls;
        for (var repeat = 0; repeat < run.Repeats; repeat++)
        {
            await graph.ImportAsync(ours.Store);
            await ours.Store.CollectAsync();
            await HalfGarbage.DropHalfAsync(ours.Store);
            var calm = await callers.RunAsync(PointBenchmark.Crowd, run.IsTiny ? 0.1 : 3, counters.RaiseAsync);
            var collecting = ours.Store.CollectAsync();
            var disturbed = await callers.RunAsync(PointBenchmark.Crowd, collecting, counters.RaiseAsync);
            Run.Check("the count of freed objects", graph.Objects / 2, (await collecting).Freed);
            raised += calm.Calls + disturbed.Calls;
            run.Add("Commits without collection", Side.OrleansPbr, Figure.PerSecond, calm.Rate);
            run.Add("Commits while collection runs", Side.OrleansPbr, Figure.PerSecond, disturbed.Rate);
            run.Add("The share of the rate that is left", Side.OrleansPbr, "%", 100 * disturbed.Rate / calm.Rate);
            run.Add("p99 of a commit without collection", Side.OrleansPbr, Figure.Milliseconds, calm.P99);
            run.Add("p99 of a commit while collection runs", Side.OrleansPbr, Figure.Milliseconds, disturbed.P99);
            run.Add("How long that collection takes", Side.OrleansPbr, Figure.Milliseconds, disturbed.Seconds * 1000);
            await HalfGarbage.EmptyAsync(ours.Store);
        }

        Run.Check("the sum of the counters", raised, await counters.SumAsync());
    }
}
