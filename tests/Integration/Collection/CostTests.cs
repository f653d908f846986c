using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Collection;

/// <summary>What collection costs, counted and not timed.</summary>
public sealed class CostTests(ITestOutputHelper output)
{
    [Theory]
    [InlineData(0)]
    [InlineData(4)]
    public async Task Detection_messages_grow_at_most_linearly_with_the_references_between_silos(int randomEdges)
    {
        await using var cluster = await TestStore.StartAsync(silos: 3);
        foreach (var count in (int[])[150, 600, 2400])
        {
            var random = new Random(count);
            var targets = Enumerable
                .Range(0, count)
                .Select(i => Enumerable.Range(0, randomEdges).Select(_ => random.Next(count)).Append((i + 1) % count).ToArray())
                .ToArray();
            var crossing = targets.Index().Sum(holder => holder.Item.Count(target => target / 5 % 3 != holder.Index / 5 % 3));
            await TestGraph.LoadAsync(cluster, "lump", count, perBunch: 5, i => targets[i]);
            await cluster.Store.CollectAsync();
            await TestGraph.UnrootAsync(cluster.Untyped, "lump");
            var (messages, notes) = (
                cluster.Count(counters => counters.DetectionMessages),
                cluster.Count(counters => counters.DetectionNotes)
            );

            Assert.Equal(count, (await cluster.Store.CollectAsync()).FreedBySummarizer);

            (messages, notes) = (
                cluster.Count(counters => counters.DetectionMessages) - messages,
                cluster.Count(counters => counters.DetectionNotes) - notes
            );
            output.WriteLine($"{crossing} references between silos: {messages} messages with {notes} notes");
            Assert.InRange(messages, 1, (2 * crossing) + 20);
            Assert.InRange(notes, 1, (3 * crossing) + 20);
        }
    }

    [Fact]
    public async Task Freeing_a_cycle_scans_about_as_much_in_a_store_ten_times_the_size()
    {
        var (small, large) = (await ScannedToFreeACycleAsync(100_000), await ScannedToFreeACycleAsync(1_000_000));

        output.WriteLine($"scanned {small} objects beside 100,000, and {large} beside 1,000,000");
        Assert.InRange(large, 1000, 2 * small);
    }

    [Fact]
    public async Task An_idle_clean_store_scans_nothing()
    {
        await using var cluster = await TestStore.StartAsync(silos: 3, options => options.AutoGc = true);
        await TestGraph.BuildAsync(cluster, "root -> a@1 -> b@2 -> c@3 -> a; x@1 -> y@2 -> x");
        await Eventually.TrueAsync(async () => (await cluster.Silos.First().Runtime.Journal.ListMarkedAsync(long.MaxValue)).Count == 0);
        Task PassAsync() =>
            Task.WhenAll(cluster.Silos.Select(silo => silo.Peers.Collector(silo.Peers.Self).PassAsync(asked: false)));
        await PassAsync();
        var scanned = cluster.Count(counters => counters.Scanned);

        await PassAsync();
        await cluster.Store.CollectAsync();

        Assert.Equal(scanned, cluster.Count(counters => counters.Scanned));
        await cluster.AssertHoldsAsync(4);
    }

    [Fact]
    public async Task A_store_five_times_the_memory_limit_is_written_traversed_and_collected()
    {
        const int LimitBytes = 3 * (4 << 20);
        const int Count = 64_000;
        await using var cluster = await TestStore.StartAsync(silos: 3, options => options.MemoryLimitMegabytes = 4);
        var ids = await TestGraph.LoadAsync(cluster, "ring", Count, perBunch: 200, i => [(i + 1) % Count], payloadBytes: 1000);
        Assert.True((await cluster.Store.GetStatisticsAsync()).StoredBytes > 5 * LimitBytes);

        using (var reader = await cluster.Untyped.BeginReadAsync())
        {
            var at = ids[0];
            for (var step = 1; step <= Count; step++)
            {
                at = (await reader.LoadAsync(at))!.References[0];
                Assert.Equal(ids[step % Count], at);
            }
        }

        Assert.InRange(cluster.ResidentBytes, 1, LimitBytes);
        await TestGraph.UnrootAsync(cluster.Untyped, "ring");
        Assert.Equal(Count, (await cluster.Store.CollectAsync()).Freed);
        Assert.Equal(0, (await cluster.Store.GetStatisticsAsync()).StoredBytes);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(3)]
    public async Task A_commit_writes_its_change_and_compaction_gives_freed_space_back(int silos)
    {
        await using var cluster = await TestStore.StartAsync(silos);
        var ids = await TestGraph.LoadAsync(cluster, "chain", count: 100_000, perBunch: 100_000, i => [i + 1], payloadBytes: 40);
        var full = await cluster.Store.GetStatisticsAsync();

        await cluster.Untyped.RunAsync(transaction =>
        {
            transaction.Write(ids[9_999], new StoredObject("node", new byte[40]));
            return Task.CompletedTask;
        });
        var written = (await cluster.Store.GetStatisticsAsync()).JournalBytes - full.JournalBytes;
        await cluster.Store.CollectAsync();

        var after = await cluster.Store.GetStatisticsAsync();
        output.WriteLine($"one change wrote {written} bytes; {full.StoredBytes} stored bytes became {after.StoredBytes}");
        Assert.InRange(written, 40, 1023);
        Assert.Equal(10_000, after.Objects);
        Assert.InRange(after.StoredBytes, 1, full.StoredBytes / 5);
    }

    // The cycle also points at a leaf of the live tree, which has to be proved reachable.
    private static async Task<long> ScannedToFreeACycleAsync(int live)
    {
        await using var cluster = await TestStore.StartAsync(silos: 3);
        var tree = await TestGraph.LoadAsync(cluster, "tree", live, perBunch: 1000, i => Enumerable.Range((i * 10) + 1, 10));
        await TestGraph.LoadAsync(cluster, "cycle", count: 1000, perBunch: 100, i => [(i + 1) % 1000], alsoFromLast: tree[^1]);
        await cluster.Store.CollectAsync();
        await TestGraph.UnrootAsync(cluster.Untyped, "cycle");
        var before = cluster.Count(counters => counters.Scanned);

        Assert.Equal(1000, (await cluster.Store.CollectAsync()).Freed);
        return cluster.Count(counters => counters.Scanned) - before;
    }
}
