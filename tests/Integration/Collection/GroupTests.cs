using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Collection;

/// <summary>The collectors that work inside one silo.</summary>
public sealed class GroupTests : IAsyncLifetime
{
    private TestStore silo = null!;

    public async ValueTask InitializeAsync() => silo = await TestStore.StartAsync();

    public ValueTask DisposeAsync() => silo.DisposeAsync();

    [Theory]
    [InlineData("root -> a@root -> b@root -> a", 2, 0)]
    [InlineData("root -> a@root -> b@1 -> c@b -> b", 3, 0)]
    [InlineData("root -> a@1 -> b@1 -> c@1 -> a", 0, 3)]
    public async Task The_cheapest_collector_that_can_frees_the_garbage(string text, int byBunch, int byGroup)
    {
        var graph = await TestGraph.BuildAsync(silo, text);
        await graph.UnlinkAsync("root", "a");

        var result = await silo.Store.CollectAsync();

        Assert.Equal((byBunch, byGroup, 0), (result.FreedByBunch, result.FreedByGroup, result.FreedBySummarizer));
        await silo.AssertHoldsAsync(1);
    }

    [Fact]
    public async Task Objects_that_are_born_unlinked_go_too()
    {
        var graph = await TestGraph.BuildAsync(silo, "root -> a@1; b@a -> c@1 -> b; d@1");

        await silo.Store.CollectAsync();

        Assert.Equal("a", await graph.SurvivorsAsync());
    }

    [Fact]
    public async Task A_bulk_load_is_left_alone_while_it_is_open_and_collected_if_it_is_abandoned()
    {
        var load = await silo.Untyped.BeginLoadAsync();
        var (first, unwritten) = (load.NewId(), load.NewId());
        await load.WriteAsync(first, new StoredObject("node", new byte[4 << 20], [unwritten]));

        Assert.Equal(0, (await silo.Store.CollectAsync()).Freed);
        var error = await Assert.ThrowsAsync<TransactionUsageException>(() => load.CommitAsync(_ => Task.CompletedTask));

        Assert.Contains(unwritten.ToString(), error.Message);
        Assert.Equal(2, (await silo.Store.CollectAsync()).Freed);
    }

    [Fact]
    public async Task An_old_reader_does_not_keep_the_collectors_off_a_load_that_has_ended()
    {
        using var reader = await silo.Untyped.BeginReadAsync();
        await TestGraph.LoadAsync(silo, "line", count: 10, perBunch: 2, i => [i + 1]);
        await TestGraph.UnrootAsync(silo.Untyped, "line");

        Assert.Equal(10, (await silo.Store.CollectAsync()).Freed);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_million_objects_in_a_line_are_collected(bool ring)
    {
        const int Count = 1_000_000;
        await TestGraph.LoadAsync(silo, "line", Count, perBunch: 500_000, i => [ring ? (i + 1) % Count : i + 1]);
        await TestGraph.UnrootAsync(silo.Untyped, "line");

        Assert.Equal(Count, (await silo.Store.CollectAsync()).Freed);
    }
}
