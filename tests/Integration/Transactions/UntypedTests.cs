using OrleansPbr.Tests.Fixtures;
using static OrleansPbr.Tests.Fixtures.TestGraph;

namespace OrleansPbr.Tests.Transactions;

public sealed class UntypedTests : IAsyncLifetime
{
    private TestStore silo = null!;
    private TestGraph graph = null!;

    public async ValueTask InitializeAsync() =>
        graph = await BuildAsync(silo = await TestStore.StartAsync(), "root -> a@1 -> b@1");

    public ValueTask DisposeAsync() => silo.DisposeAsync();

    [Fact]
    public async Task An_object_comes_back_as_it_was_written_and_its_weak_references_keep_nothing_alive()
    {
        using (var transaction = await silo.Untyped.BeginAsync())
        {
            transaction.Write(graph["a"], new StoredObject("thing", [0, 1, 255], [graph["root"], graph["root"]], [graph["b"]]));
            await transaction.CommitAsync();
        }

        await silo.Store.CollectAsync();

        using var reader = await silo.Untyped.BeginReadAsync();
        var stored = (await reader.LoadAsync(graph["a"]))!;
        Assert.Equal(("thing", "0001FF"), (stored.TypeName, Convert.ToHexString(stored.Payload.Span)));
        Assert.Equal([graph["root"], graph["root"]], stored.References);
        Assert.Null(await reader.LoadAsync(Assert.Single(stored.WeakReferences)));
    }

    [Fact]
    public async Task A_reader_keeps_its_snapshot_through_a_full_collection()
    {
        using var reader = await silo.Untyped.BeginReadAsync();
        await graph.UnlinkAsync("root", "a");

        Assert.Equal(2, (await silo.Store.CollectAsync()).Freed);

        Assert.Equal([graph["b"]], (await reader.LoadAsync(graph["a"]))!.References);
        Assert.NotNull(await reader.LoadAsync(graph["b"]));
    }

    [Fact]
    public async Task A_transaction_that_stays_idle_stops_holding_space_back()
    {
        await using var hasty = await TestStore.StartAsync(client: options =>
            options.IdleTransactionTimeout = TimeSpan.FromTicks(1)
        );
        var built = await BuildAsync(hasty, "root -> a@1");
        using var idle = await hasty.Untyped.BeginReadAsync();
        await built.UnlinkAsync("root", "a");

        await hasty.Store.CollectAsync();

        Assert.True(
            (await Assert.ThrowsAsync<SnapshotExpiredException>(async () => await idle.LoadAsync(built["a"]))).IsRetryable
        );
    }

    [Theory]
    [InlineData(Isolation.Serializable, true)]
    [InlineData(Isolation.Snapshot, false)]
    public async Task Write_skew_is_refused_unless_it_is_asked_for(Isolation isolation, bool refused)
    {
        using var first = await silo.Untyped.BeginAsync(isolation);
        using var second = await silo.Untyped.BeginAsync(isolation);
        await first.LoadAsync(graph["a"]);
        await second.LoadAsync(graph["b"]);
        first.Write(graph["b"], Node(graph["a"]));
        second.Write(graph["a"], Node(graph["b"]));
        await first.CommitAsync();

        Assert.Equal(refused, await Record.ExceptionAsync(() => second.CommitAsync()) is TransactionConflictException);
    }

    [Fact]
    public async Task Different_roots_do_not_conflict_but_a_listing_of_them_does()
    {
        UntypedTransaction[] all =
        [
            await silo.Untyped.BeginAsync(),
            await silo.Untyped.BeginAsync(),
            await silo.Untyped.BeginAsync(),
        ];
        Assert.Equal(["root"], (await all[2].ListRootsAsync()).Keys);
        foreach (var (index, transaction) in all.Index())
        {
            Assert.Null(await transaction.GetRootAsync($"new{index}"));
            transaction.SetRoot($"new{index}", graph["b"]);
        }

        await Task.WhenAll(all[0].CommitAsync(), all[1].CommitAsync());

        await Assert.ThrowsAsync<TransactionConflictException>(() => all[2].CommitAsync());
    }

    [Theory]
    [InlineData("link")]
    [InlineData("write")]
    [InlineData("root")]
    public async Task A_commit_that_uses_a_collected_object_writes_nothing_anywhere(string use)
    {
        await graph.UnlinkAsync("a", "b");
        await silo.Store.CollectAsync();
        using var transaction = await silo.Untyped.BeginAsync();
        transaction.Write(graph["root"], Node());
        transaction.Write(graph[use == "write" ? "b" : "a"], use == "link" ? Node(graph["b"]) : Node());
        transaction.SetRoot("other", graph[use == "root" ? "b" : "a"]);

        var error = await Assert.ThrowsAsync<ObjectCollectedException>(() => transaction.CommitAsync());

        Assert.Contains(graph["b"].ToString(), error.Message);
        await silo.AssertHoldsAsync(2);
    }

    [Fact]
    public async Task An_object_at_the_limits_commits_and_loads()
    {
        var largest = new StoredObject(
            new string('t', StoreLimits.NameBytes),
            new byte[StoreLimits.PayloadBytes],
            [.. Enumerable.Repeat(graph["b"], StoreLimits.ReferencesPerObject)]
        );
        using (var transaction = await silo.Untyped.BeginAsync())
        {
            transaction.Write(graph["a"], largest);
            await transaction.CommitAsync();
        }

        using var reader = await silo.Untyped.BeginReadAsync();
        var stored = (await reader.LoadAsync(graph["a"]))!;
        Assert.Equal(
            (StoreLimits.PayloadBytes, StoreLimits.ReferencesPerObject),
            (stored.Payload.Length, stored.References.Length)
        );
    }

    [Fact]
    public async Task Going_past_a_limit_is_refused_by_name_before_anything_is_sent()
    {
        using var transaction = await silo.Untyped.BeginAsync();
        var large = new StoredObject("t", new byte[StoreLimits.PayloadBytes]);
        static void Refuses(string limit, Action use) =>
            Assert.Contains(limit, Assert.Throws<LimitExceededException>(use).Message);

        Refuses("PayloadBytes", () => _ = new StoredObject("t", new byte[StoreLimits.PayloadBytes + 1]));
        Refuses("ReferencesPerObject", () => _ = new StoredObject("t", [], new ObjectId[StoreLimits.ReferencesPerObject + 1]));
        Refuses("NameBytes", () => transaction.SetRoot(new string('é', 513), graph["a"]));
        Refuses("TransactionBytes", () =>
            Enumerable.Range(0, 17).ToList().ForEach(_ => transaction.Write(transaction.NewId(), large))
        );
    }

    [Fact]
    public async Task Misuse_is_refused_at_once()
    {
        using var reader = await silo.Untyped.BeginReadAsync();
        var writer = await silo.Untyped.BeginAsync();

        Assert.Throws<TransactionUsageException>(() => reader.RemoveRoot("root"));
        Assert.Throws<TransactionUsageException>(() => writer.Write(graph["a"], Node(default(ObjectId))));
        Assert.Throws<TransactionUsageException>(() => writer.SetRoot("\ud800", graph["a"]));
        writer.RemoveRoot("root");
        writer.Dispose();
        await Assert.ThrowsAsync<TransactionUsageException>(() => writer.CommitAsync());
        await silo.AssertHoldsAsync(3);
    }
}
