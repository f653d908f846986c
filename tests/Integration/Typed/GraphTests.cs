using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Typed;

public sealed class GraphTests : TypedTest
{
    [Fact]
    public async Task A_shared_child_outlives_its_first_holder_and_goes_with_the_second()
    {
        var child = new Item { Name = "child" };
        await PutAsync(new Box<List<Item>> { Value = [new() { Next = child }, new() { Later = child }] });

        await ChangeAsync<Box<List<Item>>>(holders => holders.Value.RemoveAt(0));
        Assert.Equal(3, await CollectAndCountAsync());

        await ChangeAsync<Box<List<Item>>>(holders => holders.Value.RemoveAt(0));
        Assert.Equal(1, await CollectAndCountAsync());
    }

    [Fact]
    public async Task A_reader_follows_every_reference_of_its_snapshot_after_a_full_collection()
    {
        await PutAsync(new Item { Later = new Item { Later = new Item { Name = "last" } } });
        await using var reader = await Store.BeginAsync();
        await ChangeAsync<Item>(first => first.Later = null);
        Assert.Equal(1, await CollectAndCountAsync());

        var second = await (await reader.GetRootAsync<Item>("root"))!.Later!.GetAsync();

        Assert.Equal("last", (await second.Later!.GetAsync()).Name);
    }

    [Fact]
    public async Task A_weak_reference_and_an_id_give_null_once_the_target_is_collected()
    {
        var id = await Store.RunAsync(tx =>
        {
            var target = new Item
            {
                Name = "target",
                Maybe = new Item { Name = "never stored" },
            };
            tx.SetRoot("root", new Item { Next = target, Maybe = target });
            return Task.FromResult(tx.IdOf(target));
        });
        await Store.ReadAsync(async tx =>
        {
            var root = (await tx.GetRootAsync<Item>("root"))!;
            Assert.Same(root.Next, await root.Maybe!.GetAsync());
            Assert.Same(root.Next, await tx.LoadAsync<Item>(ObjectId.Parse(id.ToString())));
            Assert.Null(await root.Next!.Maybe!.GetAsync());
        });

        await ChangeAsync<Item>(root => root.Next = null);
        await Store.CollectAsync();

        Assert.Null(await Store.ReadAsync(async tx => await (await tx.GetRootAsync<Item>("root"))!.Maybe!.GetAsync()));
        Assert.Null(await Store.ReadAsync(tx => tx.LoadAsync<Item>(id)));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_linked_list_of_a_million_objects_commits_and_loads(bool lazy)
    {
        const int Count = 1_000_000;
        await PutAsync(
            Enumerable
                .Range(0, Count)
                .Aggregate((Item?)null, (next, _) => lazy ? new Item { Later = next } : new Item { Next = next })!
        );
        var trips = Silo.RoundTrips;

        var length = await Store.ReadAsync(async tx =>
        {
            var length = 0;
            for (var item = await tx.GetRootAsync<Item>("root"); item is not null; length++)
            {
                item = item.Later is { } later ? await later.GetAsync() : item.Next;
            }

            return length;
        });

        Assert.Equal(Count, length);
        Assert.InRange(Silo.RoundTrips - trips, 1, Count / 1000);
    }

    [Fact]
    public async Task A_commit_writes_only_what_changed_and_nothing_if_nothing_did()
    {
        await PutAsync(new Box<List<Item>> { Value = [.. Enumerable.Range(0, 1000).Select(i => new Item { Name = $"{i}" })] });
        var (timestamp, bytes) = (await NewestTimestampAsync(), (await Store.GetStatisticsAsync()).JournalBytes);

        await ChangeAsync<Box<List<Item>>>(all => all.Value[5].Name = "5");
        Assert.Equal(timestamp, await NewestTimestampAsync());

        await ChangeAsync<Box<List<Item>>>(all => all.Value[5].Name = "five");
        Assert.InRange((await Store.GetStatisticsAsync()).JournalBytes - bytes, 1, 200);
        Assert.Equal("five", (await GetAsync<Box<List<Item>>>()).Value[5].Name);
    }

    [Fact]
    public async Task A_new_object_joins_its_holder_until_the_bunch_is_full_or_another_is_asked_for()
    {
        await using var small = await TestStore.StartAsync(client: options => options.ObjectsPerBunch = 4);
        Item[] chain = [.. Enumerable.Range(0, 7).Select(_ => new Item())];
        await using var tx = await small.Store.BeginAsync();
        chain.Zip(chain.Skip(1)).ToList().ForEach(pair => pair.First.Next = pair.Second);
        tx.SetRoot("root", chain[0]);
        tx.PlaceInNewBunch(chain[5]);
        await tx.CommitAsync();

        Assert.Equal([4, 1, 2], chain.CountBy(item => tx.IdOf(item).Bunch).Select(bunch => bunch.Value));
    }

    [Fact]
    public async Task The_cache_asks_only_for_what_changed_and_a_point_read_does_not_ship_the_bunch()
    {
        var cache = ((ObjectStore)Store).Client.Replicas;
        await PutAsync(
            new Item
            {
                Later = new Item
                {
                    Name = "holder",
                    Later = Enumerable.Range(0, 5000).Aggregate(new Item(), (next, _) => new Item { Next = next }),
                },
            }
        );
        Task<Item> LoadAllAsync() =>
            Store.ReadAsync(async tx => await (await (await tx.GetRootAsync<Item>("root"))!.Later!.GetAsync()).Later!.GetAsync());

        await GetAsync<Item>();
        Assert.InRange(cache.Bytes, 1, 10_000);

        await LoadAllAsync();
        await ChangeAsync<Item>(root => root.Name = "changed");
        var trips = Silo.RoundTrips;
        await LoadAllAsync();

        // The begin with the roots' bunch, the one bunch, and perhaps a renewal of the hold.
        Assert.InRange(Silo.RoundTrips - trips, 2, 4);
        Assert.Equal("changed", (await GetAsync<Item>()).Name);
    }

    [Fact]
    public async Task Work_takes_its_snapshot_at_its_first_read_and_a_begun_transaction_at_once()
    {
        await PutAsync(
            new Item
            {
                Name = "before",
                Later = new Item { Name = "before" },
            }
        );
        await using var begun = await Store.BeginAsync();

        var seen = await Store.ReadAsync(async tx =>
        {
            await ChangeAsync<Item>(root => root.Name = "until the first read");
            var roots = await Task.WhenAll(tx.GetRootAsync<Item>("root"), tx.GetRootAsync<Item>("root"));
            await Store.RunAsync(async other =>
                (await (await other.GetRootAsync<Item>("root"))!.Later!.GetAsync()).Name = "after"
            );
            return (roots.Distinct().Single()!.Name, (await roots[0]!.Later!.GetAsync()).Name);
        });

        Assert.Equal(("until the first read", "before"), seen);
        Assert.Equal("before", (await begun.GetRootAsync<Item>("root"))!.Name);
    }

    [Fact]
    public async Task An_object_is_known_as_another_transactions_however_many_were_loaded_since()
    {
        await PutAsync(Enumerable.Range(0, 20_000).Aggregate(new Item(), (next, _) => new Item { Next = next }));
        var kept = (await GetAsync<Item>()).Next!;
        kept.Next = null;
        for (var load = 0; load < 8; load++)
        {
            await GetAsync<Item>();
            GC.Collect();
        }

        var error = await Assert.ThrowsAsync<TransactionUsageException>(() => ChangeAsync<Item>(root => root.Next = kept));

        Assert.Contains("a transaction that has ended", error.Message);
    }

    [Fact]
    public async Task Prefetched_references_need_no_more_round_trips_and_equal_their_targets()
    {
        await PutAsync(
            new Box<List<Ref<Item>>> { Value = [.. Enumerable.Range(0, 2000).Select(i => new Item { Name = $"{i}" })] }
        );
        await using var tx = await Store.BeginAsync();
        var references = (await tx.GetRootAsync<Box<List<Ref<Item>>>>("root"))!.Value;

        await tx.PrefetchAsync(references);

        Assert.All(references, reference => Assert.True(reference.GetAsync().IsCompletedSuccessfully));
        Assert.Equal(7, references.IndexOf(await references[7].GetAsync()));
    }

    [Fact]
    public async Task Misuse_gives_a_typed_error_that_names_the_cause_and_writes_nothing()
    {
        await using var other = await TestStore.StartAsync();
        await PutAsync(new Item { Later = new Item() });
        var (stale, timestamp) = (await GetAsync<Item>(), await NewestTimestampAsync());
        var foreign = await other.Store.RunAsync(tx => tx.GetOrCreateRootAsync("root", () => new Item()));
        static async Task FailsAsync<TError>(string says, Task use)
            where TError : PbrException => Assert.Contains(says, (await Assert.ThrowsAsync<TError>(() => use)).Message);

        await FailsAsync<TransactionUsageException>("transaction that has ended", ChangeAsync<Item>(root => root.Next = stale));
        await FailsAsync<TransactionUsageException>(
            "transaction that has ended",
            ChangeAsync<Item>(root => root.Later = stale.Later)
        );
        await FailsAsync<TransactionUsageException>("has ended", stale.Later!.GetAsync());
        await FailsAsync<TransactionUsageException>("another store", ChangeAsync<Item>(root => root.Next = foreign));
        await FailsAsync<TransactionUsageException>(
            "ReadAsync",
            Store.ReadAsync(async tx => (await tx.GetRootAsync<Item>("root"))!.Name = "x")
        );
        await FailsAsync<TransactionUsageException>(
            "ReadAsync",
            Store.ReadAsync(tx => tx.GetOrCreateRootAsync("new", () => new Item()))
        );
        await FailsAsync<ClassMappingException>(
            "The root 'root' cannot be loaded: the stored object is a OrleansPbr.Tests.Typed.Item",
            GetAsync<Box<int>>()
        );
        Assert.Equal(timestamp, await NewestTimestampAsync());
    }

    [Theory]
    [InlineData(Isolation.Serializable)]
    [InlineData(Isolation.Snapshot)]
    public async Task A_link_to_an_object_that_was_collected_meanwhile_is_refused(Isolation isolation)
    {
        await PutAsync(new Item { Next = new Item() });
        await using var tx = await Store.BeginAsync(isolation);
        var id = tx.IdOf((await GetNextAsync(tx))!);
        await ChangeAsync<Item>(root => root.Next = null);
        await Store.CollectAsync();
        tx.SetRoot("again", (await tx.LoadAsync<Item>(id))!);

        Assert.Matches(
            "was (collected|changed)",
            (await Assert.ThrowsAsync<TransactionConflictException>(() => tx.CommitAsync())).Message
        );
        await Silo.AssertHoldsAsync(1);

        static async Task<Item?> GetNextAsync(ITransaction tx) => (await tx.GetRootAsync<Item>("root"))!.Next;
    }

    [Fact]
    public async Task A_new_object_from_a_failed_attempt_is_stored_by_the_retry()
    {
        await PutAsync(new Item());
        var (made, attempts) = (new Item { Name = "made once" }, 0);

        await Store.RunAsync(async tx =>
        {
            (await tx.GetRootAsync<Item>("root"))!.Next = made;
            await (attempts++ == 0 ? ChangeAsync<Item>(root => root.Name = "rival") : Task.CompletedTask);
        });

        var root = await GetAsync<Item>();
        Assert.Equal((2, "rival", "made once"), (attempts, root.Name, root.Next!.Name));
    }
}
