using OrleansPbr.Commits;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Collection;

/// <summary>Shapes of garbage on three silos.</summary>
public sealed class ShapeTests : IAsyncLifetime
{
    private TestStore cluster = null!;

    public async ValueTask InitializeAsync() => cluster = await TestStore.StartAsync(silos: 3);

    public ValueTask DisposeAsync() => cluster?.DisposeAsync() ?? default;

    [Theory]
    [InlineData("a ring", "root -> a@1 -> b@2 -> c@3 -> a", "")]
    [InlineData("a figure of eight", "root -> a@1 -> b@2 -> c@3 -> a -> d@3 -> e@2 -> a", "")]
    [InlineData(
        "a spiral",
        "root -> a@1 -> b@2 -> c@3 -> d@a -> e@b -> f@c -> g@a -> h@b -> i@c -> j@1 -> k@2 -> l@3 -> m@a -> n@b -> o@c -> a",
        ""
    )]
    [InlineData("a cycle with a root at its side", "root -> a@1 -> b@2 -> c@3 -> a; root2 -> s@3 -> b", "a b c s")]
    [InlineData(
        "garbage that points at live data",
        "root -> a@1 -> b@2 -> c@3 -> a; b -> x@3 -> y@b -> x; root2 -> z@2 -> y",
        "x y z"
    )]
    [InlineData("a cycle held only by another", "root -> a@1 -> b@2 -> a; b -> c@3 -> d@1 -> e@2 -> c", "")]
    public async Task Only_what_a_root_reaches_survives(string shape, string text, string survivors)
    {
        var graph = await TestGraph.BuildAsync(cluster, text);
        await cluster.Store.CollectAsync();
        await graph.UnlinkAsync("root", "a");

        var result = await cluster.Store.CollectAsync();

        Assert.Equal((shape, survivors), (shape, await graph.SurvivorsAsync()));
        Assert.Equal(result.Freed, result.FreedBySummarizer);
        Assert.Empty((await cluster.Store.VerifyAsync()).Problems);
    }

    [Fact]
    public async Task A_chain_through_1000_bunches_goes_in_a_few_commits()
    {
        await TestGraph.LoadAsync(cluster, "chain", count: 1000, perBunch: 1, i => [i + 1]);
        await TestGraph.UnrootAsync(cluster.Untyped, "chain");

        Assert.Equal(1000, (await cluster.Store.CollectAsync()).Freed);

        Assert.InRange(cluster.Count(counters => counters.Cuts), 1, 12);
    }

    [Fact]
    public async Task A_dense_random_component_of_100000_objects_survives_its_root_and_goes_with_it()
    {
        const int Count = 100_000;
        var random = new Random(1);
        await TestGraph.LoadAsync(cluster, "dense", Count, perBunch: 1000, i =>
            [(i + 1) % Count, .. Enumerable.Range(0, 4).Select(_ => random.Next(Count))]
        );
        Assert.Equal(0, (await cluster.Store.CollectAsync()).Freed);
        await TestGraph.UnrootAsync(cluster.Untyped, "dense");

        Assert.Equal(Count, (await cluster.Store.CollectAsync()).FreedBySummarizer);

        var stats = await cluster.Store.GetStatisticsAsync();
        Assert.Equal((0, 0, 0, 0), (stats.Objects, stats.Stubs, stats.Scions, stats.StoredBytes));
    }

    [Fact]
    public async Task A_cycle_survives_while_its_only_holder_moves_between_silos_during_detection()
    {
        var graph = await TestGraph.BuildAsync(cluster, "root0@1 -> a@1 -> b@2 -> c@3 -> a; root1@2; root2@3");
        var collecting = Task.Run(async () =>
        {
            while (cluster.Count(counters => counters.DetectionMessages) < 200)
            {
                await Task.WhenAll(cluster.Silos.Select(silo => silo.Peers.Collector(silo.Peers.Self).PassAsync(asked: true)));
            }
        });

        for (var move = 0; !collecting.IsCompleted; move++)
        {
            await graph.UnlinkAsync($"root{move % 3}", "a", newHolder: $"root{(move + 1) % 3}");
        }

        await collecting;
        Assert.Equal("a b c", await graph.SurvivorsAsync());
        await cluster.AssertHoldsAsync(6);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_member_that_is_linked_again_around_the_verdict_saves_all_or_fails(bool linkComesFirst)
    {
        var graph = await TestGraph.BuildAsync(cluster, "root -> a@1 -> b@2 -> c@3 -> a");
        await graph.UnlinkAsync("root", "a");
        Pair Between(string from, string to) => new(graph[from].Bunch, graph[to]);
        var silo = cluster.Silos.First();
        var verdictAt = await silo.History.RefreshAsync();
        Task<CutOutcome> CutAsync() =>
            silo.Coordinator.CutAsync(
                verdictAt,
                [Between("root", "a"), Between("a", "b"), Between("b", "c"), Between("c", "a")]
            );
        using var link = await cluster.Untyped.BeginAsync();
        Assert.NotNull(await link.LoadAsync(graph["b"]));
        link.SetRoot("again", graph["b"]);

        if (linkComesFirst)
        {
            await link.CommitAsync();
            Assert.NotNull((await CutAsync()).Refusal);
        }
        else
        {
            Assert.Equal(3, (await CutAsync()).Freed);
            Assert.Contains(
                "collected",
                (await Assert.ThrowsAsync<TransactionConflictException>(() => link.CommitAsync())).Message
            );
        }

        await cluster.Store.CollectAsync();
        Assert.Equal(linkComesFirst ? "a b c" : "", await graph.SurvivorsAsync());
        await cluster.AssertHoldsAsync(linkComesFirst ? 4 : 1);
    }

    [Fact]
    public async Task Bunches_move_when_a_silo_stops_and_when_one_joins()
    {
        var ids = await TestGraph.LoadAsync(cluster, "ring", count: 60, perBunch: 1, i => [(i + 1) % 60]);
        await cluster.Store.CollectAsync();

        await cluster.Cluster.StopSiloAsync(cluster.Cluster.Silos[1]);
        await cluster.AssertHoldsAsync(60);
        await cluster.Cluster.StartAdditionalSiloAsync();

        // The others find a new silo's horizon note by polling.
        await Eventually.TrueAsync(() => Task.FromResult(cluster.Silos.All(silo => silo.Runtime.Homes.Silos.Length == 3)));
        await cluster.Untyped.RunAsync(transaction =>
        {
            transaction.Write(ids[29], TestGraph.Node(ids[0]));
            return Task.CompletedTask;
        });

        Assert.Equal(30, (await cluster.Store.CollectAsync()).Freed);
        await cluster.AssertHoldsAsync(30);
        Assert.Equal(3, (await cluster.Store.GetStatisticsAsync()).Silos.Count);
    }
}
