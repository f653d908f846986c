using OrleansPbr.Benchmarks.Rig;

namespace OrleansPbr.Benchmarks.Points;

/// <summary>Counts what one transaction costs, from its begin to its end. The silo's own upkeep is counted too.</summary>
internal static class CallBenchmark
{
    public static async Task RunAsync(Run run)
    {
        await using var ours = await OurStore.WatchAsync(autoGc: true, countCalls: true);
        var counters = await OurCounters.StartAsync(ours.Store, PointBenchmark.CountersOf(run));
        var callers = new Callers(PointBenchmark.CountersOf(run));
        await callers.RunAsync(PointBenchmark.Crowd, run.IsTiny ? 0 : 3, counters.RaiseAsync);
        foreach (var width in (int[])[1, PointBenchmark.Crowd])
        {
            await ours.Silo.ObserveAsync();
            var commits = (double)(await callers.RunAsync(width, run.IsTiny ? 0.1 : 3, counters.RaiseAsync)).Calls;
            var seen = await ours.Silo.ObserveAsync();
            var each = $"for each commit, {width} at once";
            run.Add($"Calls of the client {each}", Side.OrleansPbr, "calls", seen.ClientCalls / commits);
            run.Add($"Calls to bunches {each}", Side.OrleansPbr, "calls", seen.BunchCalls / commits);
            run.Add($"Database round trips {each}", Side.OrleansPbr, "trips", seen.DatabaseTrips / commits);
        }
    }
}
