using Microsoft.Extensions.Logging;
using OrleansPbr.Commits;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Collection;

public sealed class CollectorTests : IAsyncDisposable
{
    private readonly MemoryCluster cluster = new(silos: 3);

    public ValueTask DisposeAsync() => cluster.DisposeAsync();

    [Theory]
    [InlineData("root -> a@root -> b@root", "")]
    [InlineData("root -> a@1 -> b@2 -> c@3", "")]
    [InlineData("root -> a@1 -> b@1 -> a", "")]
    [InlineData("root -> a@1 -> b@2 -> c@3 -> a", "")]
    [InlineData("root -> a@1 -> b@2 -> a; b -> c@3 -> b", "")]
    [InlineData("root -> a@1 -> b@2 -> a; root2 -> b", "a b")]
    [InlineData("root -> a@1 -> b@2 -> a; b -> c@3 -> d@1 -> c; root2 -> d", "c d")]
    public async Task What_only_the_dropped_reference_reached_is_freed(string text, string survivors)
    {
        var graph = await cluster.BuildAsync(text);
        await graph.UnlinkAsync("root", "a");

        await cluster.CollectAsync();

        Assert.Equal(survivors, await graph.SurvivorsAsync());
        Assert.Empty((await cluster.Store.VerifyAsync()).Problems);
    }

    [Fact]
    public async Task A_healthy_store_logs_only_at_the_level_Debug()
    {
        var graph = await cluster.BuildAsync("root -> a@1 -> b@2 -> c@3 -> a");
        await graph.UnlinkAsync("root", "a");

        await cluster.CollectAsync();

        Assert.Contains(cluster.Log, entry => entry.Message == "The collector 'summarizer' freed 3 objects.");
        Assert.DoesNotContain(cluster.Log, entry => entry.Level > LogLevel.Debug);
    }

    [Fact]
    public async Task A_wrong_cut_is_refused_and_logged_with_its_cause()
    {
        var graph = await cluster.BuildAsync("root -> a@1 -> b@2");
        var silo = cluster.Silos[0].Context;

        var cut = await silo.Coordinator.CutAsync(await silo.History.RefreshAsync(), [new Pair(graph["a"].Bunch, graph["b"])]);

        Assert.NotNull(cut.Refusal);
        Assert.Equal("a b", await graph.SurvivorsAsync());
        Assert.Contains(cluster.Log, entry => entry.Message.Contains("was refused") && entry.Message.Contains("still uses a part"));
    }

    [Fact]
    public async Task Of_the_takeovers_after_a_crash_only_the_first_is_logged_as_information()
    {
        var graph = await cluster.BuildAsync("root -> a@2 -> b@2");
        cluster.Silos[1].Forget(graph["a"].Bunch);
        cluster.Silos[1].Forget(graph["b"].Bunch);

        await cluster.Store.VerifyAsync();

        var takeovers = cluster.Log.Where(entry => entry.Message.StartsWith("This silo took bunch", StringComparison.Ordinal));
        Assert.Equal([LogLevel.Information, LogLevel.Debug], takeovers.Select(entry => entry.Level));
    }
}
