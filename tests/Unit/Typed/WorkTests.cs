namespace OrleansPbr.Tests.Typed;

/// <summary>What the work of RunAsync may do, and its usual mistakes.</summary>
public sealed class WorkTests : TypedTest
{
    [Fact]
    public async Task Inner_work_on_the_same_object_commits_once_and_the_error_says_so()
    {
        await PutAsync(new Box<int>());

        var refused = await Assert.ThrowsAsync<TransactionUsageException>(() =>
            Store.RunAsync(async tx =>
            {
                (await tx.GetRootAsync<Box<int>>("root"))!.Value += 100;
                await ChangeAsync<Box<int>>(box => box.Value++);
            })
        );

        Assert.Contains("has committed once, and that stands", refused.Message);
        Assert.Equal(1, (await GetAsync<Box<int>>()).Value);
    }

    [Fact]
    public async Task Inner_work_that_comes_first_or_writes_only_once_or_elsewhere_still_works()
    {
        await PutAsync(new Box<int>());
        await PutAsync(new Box<int>(), "other");

        await Store.RunAsync(async tx =>
        {
            await ChangeAsync<Box<int>>(box => box.Value |= 1);
            (await tx.GetRootAsync<Box<int>>("root"))!.Value += 100;
            await ChangeAsync<Box<int>>(box => box.Value |= 2);
            await ChangeAsync<Box<int>>(box => box.Value++, "other");
        });

        Assert.Equal((103, 2), ((await GetAsync<Box<int>>()).Value, (await GetAsync<Box<int>>("other")).Value));
    }

    [Fact]
    public async Task Work_that_hands_its_task_back_is_refused()
    {
        var never = new TaskCompletionSource<int>().Task;

        await Assert.ThrowsAsync<TransactionUsageException>(() => Store.RunAsync(tx => Task.FromResult(never)));
        await Assert.ThrowsAsync<TransactionUsageException>(() => Store.RunAsync(tx => Task.FromResult(new ValueTask<int>(never))));
        await Assert.ThrowsAsync<TransactionUsageException>(() => Store.Untyped.RunAsync(tx => Task.FromResult(never)));
    }

    [Fact]
    public async Task A_write_that_is_not_awaited_is_refused_and_nothing_is_written()
    {
        var never = new System.IO.Pipelines.Pipe().Reader.AsStream();

        var refused = await Assert.ThrowsAsync<TransactionUsageException>(() =>
            Store.RunAsync(async tx =>
            {
                var blob = await tx.CreateBlobAsync(Stream.Null);
                tx.SetRoot("root", blob);
                _ = blob.AppendAsync(never);
            })
        );

        Assert.Contains("Await that call", refused.Message);
        Assert.Equal(0, await CollectAndCountAsync());
    }

    [Fact]
    public async Task A_SetAsync_that_is_not_awaited_is_refused_while_it_waits_for_its_page()
    {
        var numbers = new PersistentDictionary<int, string>();
        for (var key = 0; key < 500; key++)
        {
            await numbers.SetAsync(key, new string('x', 1000));
        }

        await PutAsync(numbers);

        // On one thread, the call cannot finish before the commit begins.
        var oneThread = new ConcurrentExclusiveSchedulerPair().ExclusiveScheduler;
        var running = Task.Factory.StartNew(WorkAsync, default, TaskCreationOptions.None, oneThread).Unwrap();

        await Assert.ThrowsAsync<TransactionUsageException>(() => running);

        Task WorkAsync() =>
            NewClient(cacheMegabytes: 0).RunAsync(async tx =>
            {
                _ = (await tx.GetRootAsync<PersistentDictionary<int, string>>("root"))!.SetAsync(250, "lost");
            });
    }

    [Fact]
    public async Task Rollback_returns_the_result_and_writes_nothing()
    {
        await PutAsync(new Box<int>());

        var result = await Store.RunAsync(async tx =>
        {
            (await tx.GetRootAsync<Box<int>>("root"))!.Value = -1;
            tx.Rollback();
            return "bad request";
        });

        Assert.Equal(("bad request", 0), (result, (await GetAsync<Box<int>>()).Value));
        await Store.RunAsync(async tx =>
        {
            await tx.CommitAsync();
            Assert.Throws<TransactionUsageException>(tx.Rollback);
        });
    }

    [Theory]
    [InlineData("nothing", 0)]
    [InlineData("a value", 1)]
    [InlineData("a reference", 1)]
    public async Task A_change_after_the_commit_is_warned_of(string changed, int warnings)
    {
        await PutAsync(new Item { Next = new Item(), Later = new Item() });

        await Store.RunAsync(async tx =>
        {
            var item = (await tx.GetRootAsync<Item>("root"))!;
            item.Name = "kept";
            await tx.CommitAsync();
            item.Name = changed == "a value" ? "lost" : item.Name;
            item.Next = changed == "a reference" ? new Item() : item.Next;
        });

        Assert.Equal(warnings, Warnings.Count(line => line.StartsWith("A Item was changed after CommitAsync", StringComparison.Ordinal)));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task The_id_of_an_object_that_is_never_linked_is_warned_of(bool links)
    {
        await PutAsync(new Item());

        await Store.RunAsync(async tx =>
        {
            var (root, added) = ((await tx.GetRootAsync<Item>("root"))!, new Item());
            var id = tx.IdOf(added);
            root.Later = links ? added : null;
            Assert.Equal(id, new Ref<Item>(added).Id);
        });

        Assert.Equal(!links, Warnings.Any(line => line.StartsWith("IdOf gave an id for a new Item", StringComparison.Ordinal)));
    }

    [Fact]
    public async Task A_version_changes_with_the_object_and_with_nothing_else()
    {
        await PutAsync(new Item { Next = new Item() });
        var first = await VersionAsync(_ => { });

        Assert.Equal(first, await VersionAsync(item => item.Next!.Name = "another object"));
        await CollectAndCountAsync();
        Assert.Equal(first, await VersionAsync(_ => { }));
        var renamed = await VersionAsync(item => item.Name = "renamed");
        var relinked = await VersionAsync(item => item.Next = new Item());

        Assert.Equal(relinked, await VersionAsync(_ => { }));
        Assert.Distinct([first, renamed, relinked]);

        Task<string> VersionAsync(Action<Item> change) =>
            NewClient().RunAsync(async tx =>
            {
                var item = (await tx.GetRootAsync<Item>("root"))!;
                change(item);
                return tx.VersionOf(item);
            });
    }

    [Fact]
    public async Task References_to_one_target_are_equal()
    {
        var target = new Item();
        Assert.Throws<TransactionUsageException>(() => new Ref<Item>(target).Id);
        await PutAsync(new Box<Item[]> { Value = [new() { Later = target, Maybe = target }, new() { Later = target, Maybe = target }] });

        await Store.ReadAsync(async tx =>
        {
            var items = (await tx.GetRootAsync<Box<Item[]>>("root"))!.Value;
            Assert.True(items[0].Later == items[1].Later && items[0].Maybe == items[1].Maybe);
            Assert.True(items[0].Later != null && items[0].Later != items[1]);
            Assert.Equal(items[0].Later!.Id, tx.IdOf(await items[1].Later!.GetAsync()));
        });
    }
}
