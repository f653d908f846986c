using OrleansPbr.Benchmarks.Oo7;
using OrleansPbr.Benchmarks.Results;
using OrleansPbr.Benchmarks.Rig;

namespace OrleansPbr.Benchmarks.Collection;

/// <summary>The turns that collection takes from a bunch, by the silo's own metric, while clients make garbage and it never rests.</summary>
internal static class PauseBenchmark
{
    private const int Megabyte = 1 << 20;

    public static async Task RunAsync(Run run)
    {
        await using var ours = await OurStore.WatchAsync(autoGc: false);
        var (seconds, unit) = run.IsTiny ? (0.1, 1000) : (5, Megabyte);
        Task<int> GrowAsync(IObjectStore client, ObjectId head, Random _) => Mutators.GrowListAsync(client, head);
        await MutateAsync(ours, unit, 3, seconds * 2, GrowAsync);
        foreach (var megabytes in run.IsTiny ? [1] : (int[])[1, 8, 64])
        {
            var all = new Observations();
            foreach (var clients in run.IsTiny ? [2] : (int[])[1, 3, 6])
            {
                var some = await MutateAsync(ours, megabytes * unit, clients, seconds, GrowAsync);
                Add(run, $"list, {megabytes} MB, {clients} at once", some);
                all.PauseMilliseconds.AddRange(some.PauseMilliseconds);
            }

            Add(run, $"list, {megabytes} MB, all", all);
        }

        foreach (var clients in run.IsTiny ? [2] : (int[])[1, 2, 3])
        {
            Add(run, $"TX1, 4 MB, {clients} at once", await MutateAsync(ours, 4 * unit, clients, seconds, Mutators.EditAsync));
        }

        var size = run.IsTiny ? Size.Tiny : Size.Medium;
        var (oo7, design) = (new OurOo7(ours), new Design(size));
        await oo7.BuildAsync(design);
        await ours.Store.CollectAsync();
        await ours.Silo.ObserveAsync();
        foreach (var tenth in Enumerable.Range(1, size.Composites).GroupBy(id => id % 10))
        {
            await oo7.ReplaceAsync([.. tenth.Select(design.NewComposite)]);
        }

        var seen = await ours.Silo.ObserveAsync();
        Run.Check("the count of freed objects", size.Composites * size.Parts, seen.Freed);
        Add(run, $"OO7 {size.Name} with garbage", seen);
    }

    private static void Add(Run run, string work, Observations seen)
    {
        run.Add($"Turns, {work}: count", Side.OrleansPbr, "turns", seen.PauseMilliseconds.Count);
        run.Add($"Turns, {work}: p99", Side.OrleansPbr, Figure.Milliseconds, Figure.Percentile(seen.PauseMilliseconds, 0.99));
        run.Add($"Turns, {work}: longest", Side.OrleansPbr, Figure.Milliseconds, seen.PauseMilliseconds.Max());
    }

    private static async Task<Observations> MutateAsync(
        OurStore ours,
        int bytes,
        int clients,
        double seconds,
        Func<IObjectStore, ObjectId, Random, Task<int>> step
    )
    {
        var heads = await Mutators.FillAsync(ours.Store, bytes, clients);
        await ours.Store.CollectAsync();
        await ours.Silo.ObserveAsync(weighHeap: true);
        var until = Task.Delay(TimeSpan.FromSeconds(seconds));
        var mutating = Task.WhenAll(heads.Select((head, seed) => RepeatAsync(ours.NewClient(), head, new Random(seed))));
        while (!mutating.IsCompleted)
        {
            await ours.Store.CollectAsync();
        }

        await ours.Store.CollectAsync();
        var seen = await ours.Silo.ObserveAsync();
        Run.Check("the count of freed objects", (await mutating).Sum(), seen.Freed);
        await ours.Store.RunAsync(tx =>
        {
            tx.RemoveRoot(Mutators.Root);
            return Task.CompletedTask;
        });
        await ours.Store.CollectAsync();
        return seen;

        async Task<int> RepeatAsync(IObjectStore client, ObjectId head, Random random)
        {
            await using var closing = client;
            var garbage = 0;
            for (var steps = 0; steps < 3 || !until.IsCompleted; steps++)
            {
                garbage += await step(client, head, random);
            }

            return garbage;
        }
    }
}
