namespace OrleansPbr.Tests.Typed;

public sealed class MigrationTests : TypedTest
{
    [Fact]
    public async Task Each_reachable_object_is_converted_once_with_subclasses_and_without_garbage()
    {
        await FillAsync(12_000);
        await PutAsync(new Price { Amount = -1 }, "garbage");
        await Store.RunAsync(async tx => tx.RemoveRoot("garbage"));

        var converted = await Store.MigrateAsync<Price>("cents", price => price.Amount *= 100);
        var again = await NewClient().MigrateAsync<Price>("cents", price => price.Amount *= 100);

        Assert.Equal((12_000, 0), (converted, again));
        Assert.Equal(Enumerable.Range(0, 12_000).Select(amount => amount * 100L), await AmountsAsync());
    }

    [Fact]
    public async Task After_a_failure_it_goes_on_where_it_stopped_and_leaves_newer_objects_alone()
    {
        await FillAsync(300);
        await Assert.ThrowsAsync<DivideByZeroException>(() =>
            Store.MigrateAsync<Price>("cents", price => price.Amount *= 100 + (0 / (price.Amount - 150)))
        );
        var done = (await AmountsAsync()).Where((amount, index) => amount != index).Count();
        await ChangeAsync<Box<List<Price>>>(box => box.Value.Add(new Price { Amount = 30_000 }));
        await Store.CollectAsync();

        var rest = await NewClient().MigrateAsync<Price>("cents", price => price.Amount *= 100);

        Assert.InRange(done, 1, 150);
        Assert.InRange(rest, 150, 299);
        Assert.Equal(Enumerable.Range(0, 301).Select(amount => amount * 100L), await AmountsAsync());
    }

    [Fact]
    public async Task Several_callers_share_the_work_and_lose_no_write_of_the_application()
    {
        var ids = await FillAsync(500);

        var migrations = Enumerable.Range(0, 3).Select(_ => Task.Run(() => NewClient().MigrateAsync<Price>("up", ConvertAsync))).ToList();
        foreach (var id in ids)
        {
            await Store.RunAsync(async tx => (await tx.LoadAsync<Price>(id))!.Amount += 1);
        }

        Assert.Equal(500, (await Task.WhenAll(migrations)).Sum());
        Assert.Equal(Enumerable.Range(0, 500).Select(amount => amount + 1001L), await AmountsAsync());

        static async Task ConvertAsync(Price price)
        {
            await Task.Yield();
            price.Amount += 1000;
        }
    }

    [Fact]
    public async Task Objects_are_written_in_the_present_form_even_if_the_conversion_changes_nothing()
    {
        await PutAsync(new Older());

        await Store.MigrateAsync<Newer>("rewrite", _ => { });

        Assert.Equal("first default", (await GetAsync<Newest>()).Added);
    }

    [Fact]
    public async Task An_object_that_is_freed_meanwhile_is_passed_over()
    {
        await FillAsync(100);
        await Assert.ThrowsAsync<InvalidOperationException>(() =>
            Store.MigrateAsync<Price>("up", (_, _) => throw new InvalidOperationException())
        );
        await ChangeAsync<Box<List<Price>>>(box => box.Value.RemoveRange(10, 90));
        await Store.CollectAsync();

        Assert.Equal(10, await Store.MigrateAsync<Price>("up", price => price.Amount++));
    }

    [Fact]
    public async Task A_conversion_that_ends_its_transaction_is_refused_and_nothing_is_converted_twice()
    {
        await FillAsync(5);
        await Assert.ThrowsAsync<TransactionUsageException>(() =>
            Store.MigrateAsync<Price>("up", (tx, price) =>
            {
                price.Amount += 10;
                return tx.CommitAsync();
            })
        );

        await Store.MigrateAsync<Price>("up", price => price.Amount += 10);

        Assert.Equal([10, 11, 12, 13, 14], await AmountsAsync());
    }

    [Fact]
    public async Task A_value_class_and_a_name_that_is_taken_are_refused()
    {
        await Store.MigrateAsync<Price>("first", _ => { });

        var value = await Assert.ThrowsAsync<ClassMappingException>(() => Store.MigrateAsync<Uri>("second", _ => { }));
        var taken = await Assert.ThrowsAsync<TransactionUsageException>(() => Store.MigrateAsync<Item>("first", _ => { }));

        Assert.Contains("Migrate the class that holds it", value.Message);
        Assert.Contains("a name of its own", taken.Message);
    }

    [Fact]
    public async Task A_conversion_that_returns_a_value_task_is_awaited()
    {
        await FillAsync(3);

        await Store.MigrateAsync<Price>("up", price => ConvertAsync(price));

        Assert.Equal([10, 11, 12], await AmountsAsync());

        static async ValueTask ConvertAsync(Price price)
        {
            await Task.Delay(5);
            price.Amount += 10;
        }
    }

    [Fact]
    public async Task It_does_not_begin_while_a_like_class_is_unknown()
    {
        await PutAsync(new Price());
        await Store.Untyped.RunAsync(async tx =>
        {
            var price = (await tx.LoadAsync((await tx.GetRootAsync("root"))!.Value))!;
            var id = tx.NewId();
            tx.Write(id, new StoredObject("Former.Offer", price.Payload.Span));
            tx.SetRoot("other", id);
        });

        var refused = await Assert.ThrowsAsync<ClassMappingException>(() => Store.MigrateAsync<Price>("up", _ => { }));
        await Store.RunAsync(async tx => tx.RemoveRoot("other"));

        Assert.Contains("""[StoredName("Former.Offer")]""", refused.Message);
        Assert.Equal(1, await Store.MigrateAsync<Price>("up", _ => { }));
    }

    [Fact]
    public async Task Values_that_have_become_persistent_wait_for_their_holders()
    {
        await PutAsync(new Box<Fee> { Value = new Fee(1) });

        var refused = await Assert.ThrowsAsync<ClassMappingException>(() => Store.MigrateAsync<PersistentFee>("fees", _ => { }));
        await Store.MigrateAsync<Box<PersistentFee>>("holders", _ => { });

        Assert.Contains("First migrate that class", refused.Message);
        Assert.Equal(1, await Store.MigrateAsync<PersistentFee>("fees", _ => { }));
    }

    private Task<List<ObjectId>> FillAsync(int count) =>
        Store.RunAsync(async tx =>
        {
            var prices = Enumerable.Range(0, count).Select(amount => amount % 3 == 0 ? new Offer() : new Price()).ToList();
            prices.Index().ToList().ForEach(each => each.Item.Amount = each.Index);
            tx.SetRoot("root", new Box<List<Price>> { Value = prices });
            return prices.ConvertAll(tx.IdOf);
        });

    private async Task<List<long>> AmountsAsync() => (await GetAsync<Box<List<Price>>>()).Value.ConvertAll(price => price.Amount);

    [Persistent]
    private class Price
    {
        public long Amount { get; set; }
    }

    private sealed class Offer : Price;

    [StoredName("Fee")]
    private sealed record Fee(int Amount);

    [Persistent, StoredName("Fee")]
    private sealed record PersistentFee(int Amount);

    [Persistent, StoredName("Migrated")]
    private sealed class Older;

    [Persistent, StoredName("Migrated")]
    private sealed class Newer
    {
        public string Added { get; set; } = "first default";
    }

    [Persistent, StoredName("Migrated")]
    private sealed class Newest
    {
        public string Added { get; set; } = "second default";
    }
}
