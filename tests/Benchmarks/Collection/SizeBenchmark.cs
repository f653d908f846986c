using OrleansPbr.Benchmarks.Results;
using OrleansPbr.Benchmarks.Rig;

namespace OrleansPbr.Benchmarks.Collection;

/// <summary>What a silo needs for each object and reference, and how import, memory and collection grow with the store.</summary>
internal static class SizeBenchmark
{
    public static async Task RunAsync(Run run)
    {
        var million = run.IsTiny ? 400 : 1_000_000;
        await using var ours = await OurStore.WatchAsync(autoGc: false);
        await MeasureAsync(ours, new HalfGarbage(million, 0.01));
        var small = await MeasureAsync(ours, new HalfGarbage(million, 0.01));
        var local = await MeasureAsync(ours, new HalfGarbage(million, 0));
        var far = await MeasureAsync(ours, new HalfGarbage(million, 0.1));
        var large = await MeasureAsync(ours, new HalfGarbage(10 * million, 0.01));

        var overhead = ((double)local.Bytes / million) - HalfGarbage.PayloadBytes;
        run.Add("Memory beyond the payload, for an object with 3 references in its bunch", Side.OrleansPbr, "bytes", overhead);
        run.Add(
            "Memory for each stub with its scion",
            Side.OrleansPbr,
            "bytes",
            (double)(far.Bytes - local.Bytes) / (far.Stubs - local.Stubs)
        );
        Compare("Import", Figure.Milliseconds, store => store.Import);
        Compare("Memory", "MB", store => store.Bytes / 1e6);
        Compare("Collect half", Figure.Milliseconds, store => store.Collection);

        void Compare(string what, string unit, Func<Measured, double> figure)
        {
            run.Add($"{what}, 1,000,000 objects", Side.OrleansPbr, unit, figure(small));
            run.Add($"{what}, 10,000,000 objects", Side.OrleansPbr, unit, figure(large));
            run.Add($"{what}, the one against the other", Side.OrleansPbr, "times", figure(large) / figure(small));
        }
    }

    private static async Task<Measured> MeasureAsync(OurStore ours, HalfGarbage graph)
    {
        var before = (await ours.Silo.ObserveAsync(weighHeap: true)).HeapBytes;
        var import = await Run.TimeAsync(() => graph.ImportAsync(ours.Store));
        await ours.Store.CollectAsync();
        var statistics = await ours.Store.GetStatisticsAsync();
        Run.Check(
            "what is stored",
            (graph.Objects, graph.Objects * (long)HalfGarbage.References),
            (statistics.Objects, statistics.References)
        );
        var bytes = (await ours.Silo.ObserveAsync(weighHeap: true)).HeapBytes - before;
        var (_, collection) = await MillionBenchmark.FreeHalfAsync(ours, graph);
        await HalfGarbage.EmptyAsync(ours.Store);
        return new Measured(import, bytes, statistics.Stubs, collection);
    }

    private sealed record Measured(double Import, long Bytes, long Stubs, double Collection);
}
