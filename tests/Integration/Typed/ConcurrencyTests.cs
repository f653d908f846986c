using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Typed;

public sealed class ConcurrencyTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(3)]
    public async Task Many_writers_on_one_counter_and_one_dictionary_lose_nothing(int silos)
    {
        await using var cluster = await TestStore.StartAsync(silos, options => options.AutoGc = true);
        var nextKey = 0;

        await Task.WhenAll(
            Enumerable
                .Range(0, 32)
                .Select(writer =>
                    Task.Run(async () =>
                    {
                        for (var i = 0; i < 50; i++)
                        {
                            var key = Interlocked.Increment(ref nextKey);
                            await cluster.Store.RunAsync(async tx =>
                            {
                                (await tx.GetOrCreateRootAsync("counter", () => new Box<int>())).Value++;
                                await (
                                    await tx.GetOrCreateRootAsync("keys", () => new PersistentDictionary<int, int>())
                                ).SetAsync(key, writer);
                            });
                        }
                    })
                )
        );

        await cluster.Store.ReadAsync(async tx =>
        {
            Assert.Equal(1600, (await tx.GetRootAsync<Box<int>>("counter"))!.Value);
            Assert.Equal(
                Enumerable.Range(1, 1600),
                await (await tx.GetRootAsync<PersistentDictionary<int, int>>("keys"))!.Select(pair => pair.Key).ToListAsync()
            );
        });
    }

    [Theory]
    [InlineData(0)]
    [InlineData(128)]
    public async Task Readers_never_see_two_objects_differ_that_always_change_together(int cacheMegabytes)
    {
        await using var cluster = await TestStore.StartAsync(silos: 3, client: options =>
            options.CacheMegabytes = cacheMegabytes
        );
        static async Task<(Box<int> Left, Box<int> Right)> BothAsync(ITransaction tx) =>
            (
                await tx.GetOrCreateRootAsync("left", () => new Box<int>()),
                await tx.GetOrCreateRootAsync("right", () => new Box<int>())
            );
        Task WriteAsync() =>
            cluster.Store.RunAsync(async tx =>
            {
                var (left, right) = await BothAsync(tx);
                right.Value = ++left.Value;
            });
        await WriteAsync();
        var writing = Task.WhenAll(
            Enumerable
                .Range(0, 2)
                .Select(async _ =>
                {
                    for (var i = 0; i < 150; i++)
                    {
                        await WriteAsync();
                    }
                })
        );

        var seen = await Task.WhenAll(
            Enumerable
                .Range(0, 4)
                .Select(async _ =>
                {
                    var values = new HashSet<int>();
                    while (!writing.IsCompleted)
                    {
                        var (left, right) = await cluster.Store.ReadAsync(BothAsync);
                        Assert.Equal(left.Value, right.Value);
                        values.Add(left.Value);
                    }

                    return values.Count;
                })
        );

        await writing;
        Assert.All(seen, count => Assert.InRange(count, 10, 301));
    }

    [Fact]
    public async Task Roots_that_one_transaction_creates_side_by_side_each_get_their_one_object()
    {
        await using var silo = await TestStore.StartAsync();
        for (var round = 0; round < 300; round++)
        {
            // Each name is asked for twice.
            var names = Enumerable.Range(0, 16).Select(i => $"{round}-{i / 2}").ToList();
            await Task.Run(() =>
                silo.Store.RunAsync(async tx =>
                {
                    var items = await Task.WhenAll(names.Select(name => tx.GetOrCreateRootAsync(name, () => new Item())));
                    foreach (var (item, name) in items.Zip(names))
                    {
                        item.Name += name;
                    }
                })
            );

            var stored = await silo.Store.ReadAsync(tx => Task.WhenAll(names.Select(name => tx.GetRootAsync<Item>(name))));
            Assert.Equal(names.Select(name => name + name), stored.Select(item => item?.Name));
        }
    }

    [Fact]
    public async Task Write_skew_is_refused()
    {
        await using var silo = await TestStore.StartAsync();
        await silo.Store.RunAsync(tx =>
            tx.GetOrCreateRootAsync("on call", () =>
                new Box<Box<bool>[]> { Value = [new() { Value = true }, new() { Value = true }] }
            )
        );
        ITransaction[] both = [await silo.Store.BeginAsync(), await silo.Store.BeginAsync()];
        foreach (var (doctor, tx) in both.Index())
        {
            var doctors = (await tx.GetRootAsync<Box<Box<bool>[]>>("on call"))!.Value;
            doctors[doctor].Value = !doctors[1 - doctor].Value;
        }

        await both[0].CommitAsync();

        await Assert.ThrowsAsync<TransactionConflictException>(() => both[1].CommitAsync());
    }
}
