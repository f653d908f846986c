using OrleansPbr.Tests.Fixtures;
using Numbers = OrleansPbr.PersistentDictionary<int, int>;

namespace OrleansPbr.Tests.Typed;

public sealed class CollectionTests : TypedTest
{
    [Theory]
    [InlineData(1, 1_000_000, 6)]
    [InlineData(2, 10_000, 40)]
    public async Task A_dictionary_agrees_with_SortedDictionary_and_a_look_up_loads_few_objects(int seed, int count, int rounds)
    {
        var (random, oracle) = (new Random(seed), new SortedDictionary<int, int>());
        await Store.RunAsync(async tx =>
        {
            var numbers = await tx.GetOrCreateRootAsync("root", () => new Numbers());
            while (oracle.Count < count)
            {
                var key = random.Next(2 * count);
                await numbers.SetAsync(key, oracle[key] = random.Next());
            }
        });

        for (var round = 0; round < rounds; round++)
        {
            await Store.RunAsync(async tx =>
                await ChangeAtRandomAsync((await tx.GetRootAsync<Numbers>("root"))!, oracle, random, 2 * count)
            );
        }

        await Store.ReadAsync(async tx =>
        {
            var numbers = (await tx.GetRootAsync<Numbers>("root"))!;
            await numbers.GetAsync(count);
            Assert.InRange(((Transaction)tx).Workspace.Instances.Entries.Count, 2, 1 + Math.Ceiling(Math.Log(count, 16)));
            Assert.Equal(oracle.Count, await numbers.CountAsync());
            Assert.True(oracle.SequenceEqual(await numbers.ToListAsync()));
        });
    }

    [Fact]
    public async Task A_dictionary_loads_only_the_value_asked_for_and_shrinks_to_one_object()
    {
        var items = new PersistentDictionary<string, Item>();
        foreach (var i in Enumerable.Range(0, 5000))
        {
            await items.SetAsync($"{i}", new Item { Name = $"item {i}" });
        }

        await PutAsync(items);
        await Store.RunAsync(async tx =>
        {
            var loaded = (await tx.GetRootAsync<PersistentDictionary<string, Item>>("root"))!;
            Assert.Equal("item 77", (await loaded.GetAsync("77"))!.Name);
            Assert.Single(((Transaction)tx).Workspace.Instances.Entries, entry => entry.Instance is Item);
            await foreach (var (key, _) in loaded)
            {
                Assert.True(await loaded.RemoveAsync(key));
            }
        });

        Assert.Equal(1, await CollectAndCountAsync());
    }

    [Fact]
    public async Task A_change_inside_a_value_is_found_and_keys_are_ordered_without_culture()
    {
        var lists = new PersistentDictionary<(string, int), List<Item>>();
        await lists.SetAsync(("a", 1), [new Item { Name = "untouched" }]);
        await lists.SetAsync(("B", 1), []);
        await PutAsync(lists);

        await Store.RunAsync(async tx =>
            (await (await tx.GetRootAsync<PersistentDictionary<(string, int), List<Item>>>("root"))!.GetAsync(("B", 1)))!.Add(
                new Item { Name = "added" }
            )
        );

        Assert.Equal(
            ["added", "untouched"],
            await Store.ReadAsync(async tx =>
                await (await tx.GetRootAsync<PersistentDictionary<(string, int), List<Item>>>("root"))!
                    .Select(pair => pair.Value[0].Name)
                    .ToListAsync()
            )
        );
        await Assert.ThrowsAsync<TransactionUsageException>(() => lists.SetAsync(("c", 1), []));
        await Assert.ThrowsAsync<ClassMappingException>(() => new PersistentDictionary<Item, int>().SetAsync(new Item(), 1));
    }

    [Fact]
    public async Task A_list_agrees_with_List()
    {
        var (random, oracle) = (new Random(3), new List<string>());
        for (var round = 0; round < 30; round++)
        {
            await Store.RunAsync(async tx =>
            {
                var list = await tx.GetOrCreateRootAsync("root", () => new PersistentList<string>());
                for (var step = 0; step < 1500; step++)
                {
                    var (index, item) = (
                        random.Next(oracle.Count),
                        new string((char)('a' + random.Next(26)), random.Next(200) == 0 ? 20_000 : 3)
                    );
                    switch (oracle.Count == 0 ? 0 : random.Next(round < 18 ? 5 : 20))
                    {
                        case 0:
                            oracle.Add(item);
                            await list.AddAsync(item);
                            break;
                        case 1 or 2:
                            oracle.Insert(index, item);
                            await list.InsertAsync(index, item);
                            break;
                        case 3:
                            Assert.Equal(oracle[index], await list.GetAsync(index));
                            await list.SetAsync(index, oracle[index] = item);
                            break;
                        default:
                            oracle.RemoveAt(index);
                            await list.RemoveAtAsync(index);
                            break;
                    }
                }
            });

            Assert.Equal(
                oracle,
                await Store.ReadAsync(async tx => await (await tx.GetRootAsync<PersistentList<string>>("root"))!.ToListAsync())
            );
        }
    }

    [Fact]
    public async Task A_dictionary_with_values_near_the_size_of_a_page_agrees_with_SortedDictionary()
    {
        var (random, oracle) = (new Random(5), new SortedDictionary<int, string>());
        for (var round = 0; round < 16; round++)
        {
            await Store.RunAsync(async tx =>
            {
                var texts = await tx.GetOrCreateRootAsync("root", () => new PersistentDictionary<int, string>());
                foreach (var key in Enumerable.Range(random.Next(-200, 1500), 500).Where(_ => random.Next(30) > 0))
                {
                    Assert.Equal(oracle.Remove(key), await texts.RemoveAsync(key));
                }

                for (var added = 0; added < (round % 8 < 4 ? 500 : 15); added++)
                {
                    var key = random.Next(1500);
                    await texts.SetAsync(key, oracle[key] = key + new string('x', random.Next(3) == 0 ? 3 : random.Next(12_000)));
                }
            });

            var stored = await Store.ReadAsync(async tx =>
                await (await tx.GetRootAsync<PersistentDictionary<int, string>>("root"))!.ToListAsync()
            );
            Assert.True(oracle.SequenceEqual(stored));
        }
    }

    [Fact]
    public async Task A_scan_sees_what_was_written_and_removed_during_it()
    {
        var (numbers, list) = (new Numbers(), new PersistentList<int>());
        for (var i = 0; i < 8; i++)
        {
            await numbers.SetAsync(i, 1);
            await list.AddAsync(1);
        }

        await foreach (var (key, value) in numbers)
        {
            await numbers.RemoveAsync(key + 1);
            if (key < 6)
            {
                await numbers.SetAsync(key + 2, value * 2);
            }
        }

        await foreach (var (index, item) in list.Index().Take(7))
        {
            await list.SetAsync(index + 1, item + 1);
        }

        Assert.Equal([new(0, 1), new(2, 2), new(4, 4), new(6, 8)], await numbers.ToListAsync());
        Assert.Equal(Enumerable.Range(1, 8), await list.ToListAsync());
    }

    [Fact]
    public async Task A_scan_that_is_loading_when_its_collection_is_cleared_gives_nothing_more()
    {
        var (numbers, list) = (new Numbers(), new PersistentList<int>());
        for (var i = 0; i < 20_000; i++)
        {
            await numbers.SetAsync(i, i);
            await list.AddAsync(i);
        }

        await using var uncached = await TestStore.StartAsync(client: options => options.CacheMegabytes = 0);
        await uncached.Store.RunAsync(async tx =>
        {
            await tx.GetOrCreateRootAsync("numbers", () => numbers);
            await tx.GetOrCreateRootAsync("list", () => list);
        });

        await using var tx = await uncached.Store.BeginAsync();
        (numbers, list) = ((await tx.GetRootAsync<Numbers>("numbers"))!, (await tx.GetRootAsync<PersistentList<int>>("list"))!);
        await AssertScanEndsAsync(numbers.RangeAsync(10_000, 20_000), numbers.Clear);
        await AssertScanEndsAsync(list.RangeAsync(10_000), list.Clear);

        static async Task AssertScanEndsAsync<T>(IAsyncEnumerable<T> items, Action clear)
        {
            await using var scan = items.GetAsyncEnumerator();
            var first = scan.MoveNextAsync();
            clear();
            await first;
            Assert.False(await scan.MoveNextAsync());
        }
    }

    private static async Task ChangeAtRandomAsync(Numbers numbers, SortedDictionary<int, int> oracle, Random random, int keys)
    {
        // A run of removals empties and merges pages; the rest is spread over all.
        var from = random.Next(keys);
        var run = await numbers.RangeAsync(from, from + (keys / 20)).ToListAsync();
        Assert.Equal(oracle.Where(pair => pair.Key >= from && pair.Key < from + (keys / 20)), run);
        foreach (var (key, _) in run.Where(_ => random.Next(20) > 0))
        {
            Assert.Equal(oracle.Remove(key), await numbers.RemoveAsync(key));
        }

        for (var step = 0; step < 500; step++)
        {
            var key = random.Next(keys);
            Assert.Equal((oracle.TryGetValue(key, out var value), value), await numbers.TryGetAsync(key));
            Assert.Equal(
                step % 2 == 0 ? oracle.TryAdd(key, step) : oracle.Remove(key),
                await (step % 2 == 0 ? numbers.TryAddAsync(key, step) : numbers.RemoveAsync(key))
            );
        }
    }
}
