namespace OrleansPbr.Tests.Typed;

/// <summary>The changes of a member's type that the manual and the errors advise.</summary>
public sealed class PromotionTests : TypedTest
{
    [Fact]
    public async Task Values_become_objects_and_collections_become_persistent()
    {
        var noon = new DateTime(2020, 1, 2, 12, 0, 0, DateTimeKind.Utc);
        var items = Enumerable.Range(0, 200).Select(i => new Item { Name = $"{i}" }).ToList();
        await PutAsync(new Before { Home = new() { City = "Bath" }, Items = items, ByName = items.ToDictionary(item => item.Name), At = noon });
        var before = await NewestTimestampAsync();

        await NewClient(cacheMegabytes: 0).ReadAsync(CheckAsync);
        Assert.Equal(before, await NewestTimestampAsync());
        await Store.RunAsync(CheckAsync);

        Assert.InRange(await CollectAndCountAsync(), 204, 220);
        await Store.ReadAsync(CheckAsync);

        async Task CheckAsync(ITransaction tx)
        {
            var after = (await tx.GetRootAsync<After>("root"))!;
            Assert.Equal(("Bath", 200, new DateTimeOffset(noon)), (after.Home!.City, after.Items.Count, after.At));
            Assert.Same(await after.Items.GetAsync(150), await after.ByName.GetAsync("150"));
        }
    }

    [Fact]
    public async Task A_value_does_not_become_an_object_of_an_unrelated_class()
    {
        await PutAsync(new Before { Home = new() });

        Assert.Contains("none of the members of Item", (await Assert.ThrowsAsync<ClassMappingException>(() => GetAsync<Unrelated>())).Message);
    }

    [Fact]
    public async Task A_dictionary_that_ignores_case_does_not_become_one_that_heeds_it()
    {
        await PutAsync(new Before { ByName = new(StringComparer.OrdinalIgnoreCase) });

        Assert.Contains("After.ByName", (await Assert.ThrowsAsync<ClassMappingException>(() => GetAsync<After>())).Message);
    }

    [Fact]
    public async Task Values_that_grow_in_place_get_pages_of_their_own()
    {
        var lists = new PersistentDictionary<int, List<string>>();
        for (var key = 0; key < 64; key++)
        {
            await lists.SetAsync(key, []);
        }

        await PutAsync(lists);
        await Store.RunAsync(async tx =>
        {
            await foreach (var (_, list) in (await tx.GetRootAsync<PersistentDictionary<int, List<string>>>("root"))!)
            {
                list.Add(new string('x', 300_000));
            }
        });
        var before = (await Store.GetStatisticsAsync()).JournalBytes;

        await Store.RunAsync(async tx => (await (await tx.GetRootAsync<PersistentDictionary<int, List<string>>>("root"))!.GetAsync(7))!.Add("y"));

        Assert.InRange((await Store.GetStatisticsAsync()).JournalBytes - before, 300_000, 310_000);
    }

    [Persistent, StoredName("Promoted")]
    private sealed class Unrelated
    {
        public Item? Home { get; set; }
    }

    private sealed class Address
    {
        public string City { get; set; } = "";
    }

    [Persistent]
    private sealed class SharedAddress
    {
        public string City { get; set; } = "";
    }

    [Persistent, StoredName("Promoted")]
    private sealed class Before
    {
        public Address? Home { get; set; }

        public List<Item> Items { get; set; } = [];

        public Dictionary<string, Item> ByName { get; set; } = [];

        public DateTime At { get; set; }
    }

    [Persistent, StoredName("Promoted")]
    private sealed class After
    {
        public SharedAddress? Home { get; set; }

        public PersistentList<Item> Items { get; } = new();

        public PersistentDictionary<string, Item> ByName { get; } = new();

        public DateTimeOffset At { get; set; }
    }
}
