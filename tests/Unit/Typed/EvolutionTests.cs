namespace OrleansPbr.Tests.Typed;

/// <summary>Classes with one stored name stand for one class in an older and a newer program.</summary>
public sealed class EvolutionTests : TypedTest
{
    [Fact]
    public async Task Members_can_be_added_dropped_reordered_widened_and_renamed()
    {
        await PutAsync(
            new Older
            {
                Title = "Emma",
                Pages = 474,
                Price = 1.5f,
                Dropped = true,
                Tags = ["a"],
                Owner = new Item { Name = "me" },
            }
        );

        await Store.ReadAsync(async tx =>
        {
            var book = (await tx.GetRootAsync<Newer>("root"))!;
            Assert.Equal(("Emma", 474L, 1.5, "default"), (book.Heading, book.Pages, book.Price, book.Added));
            Assert.Equal(["a"], book.Tags);
            Assert.Equal("me", (await book.Owner!.GetAsync()).Name);
            Assert.Equal(0, book.Notes.Count);
        });
    }

    [Fact]
    public async Task What_is_put_in_the_default_of_an_added_member_is_stored()
    {
        await PutAsync(new Older());

        await Store.RunAsync(async tx => await (await tx.GetRootAsync<Newer>("root"))!.Notes.AddAsync("kept"));

        Assert.Equal("kept", await Store.ReadAsync(async tx => await (await tx.GetRootAsync<Newer>("root"))!.Notes.GetAsync(0)));
    }

    [Fact]
    public async Task An_older_program_keeps_the_members_and_references_that_it_does_not_know()
    {
        await PutAsync(
            new Newer
            {
                Added = "new",
                Friend = new Item { Name = "friend" },
                Address = new()
                {
                    Town = "Bath",
                    Landlord = new Item { Name = "landlord" },
                },
                Spot = new(1, 2),
                Route = [new(3, 4), new(5, 6)],
            }
        );

        await ChangeAsync<Older>(book =>
        {
            (book.Title, book.Owner, book.Address!.Town, book.Spot) = ("changed", new Item(), "Lyme", new(9));
            book.Route.Reverse();
        });
        await Store.CollectAsync();

        var book = await GetAsync<Newer>();
        Assert.Equal(("changed", "new", "friend"), (book.Heading, book.Added, book.Friend!.Name));
        Assert.Equal(("Lyme", "landlord"), (book.Address!.Town, book.Address.Landlord!.Name));
        Assert.Equal([new(9, 2), new(5, 6), new(3, 4)], book.Route.Prepend(book.Spot));
    }

    [Fact]
    public async Task Reading_through_an_evolved_class_writes_nothing()
    {
        var values = new PersistentList<NewPoint>();
        await values.AddAsync(new(1, 2));
        await PutAsync(new Newer());
        await PutAsync(values, "list");
        var timestamp = await NewestTimestampAsync();

        await ChangeAsync<Older>(book => Assert.Equal("", book.Title));
        await Store.RunAsync(async tx =>
            Assert.Equal(new(1), await (await tx.GetRootAsync<PersistentList<OldPoint>>("list"))!.GetAsync(0))
        );

        Assert.Equal(timestamp, await NewestTimestampAsync());
    }

    [Fact]
    public async Task A_change_that_cannot_be_mapped_names_the_class_and_the_member()
    {
        static async Task FailsAsync(string says, Task use) =>
            Assert.StartsWith(says, (await Assert.ThrowsAsync<ClassMappingException>(() => use)).Message);

        await PutAsync(new Newer { Pages = long.MaxValue });
        await FailsAsync("Older.Pages cannot be loaded: the stored number does not fit", GetAsync<Older>());
        await FailsAsync("Clashing.Title cannot be loaded: the stored value is of kind String", GetAsync<Clashing>());

        await PutAsync(new Newer { Route = [new(1, 2), new(3, 4)] });
        await FailsAsync(
            "Older.Route cannot be stored: one OldPoint in it has stored members",
            ChangeAsync<Older>(book => book.Route[0] = new(7))
        );
    }

    [Fact]
    public async Task A_load_that_fails_leaves_no_half_filled_object_to_be_committed()
    {
        await PutAsync(new Newer { Heading = "whole", Pages = long.MaxValue });

        await Store.RunAsync(tx => Assert.ThrowsAsync<ClassMappingException>(() => tx.GetRootAsync<Older>("root")));

        Assert.Equal(long.MaxValue, (await GetAsync<Newer>()).Pages);
    }

    [StoredName("Point")]
    private readonly record struct OldPoint(int X);

    [StoredName("Point")]
    private readonly record struct NewPoint(int X, int Y);

    [Persistent, StoredName("Book")]
    private sealed class Older
    {
        public string Title { get; set; } = "";

        public int Pages { get; set; }

        public float Price { get; set; }

        public bool Dropped { get; set; }

        public string[] Tags { get; set; } = [];

        public Item? Owner { get; set; }

        public OldAddress? Address { get; set; }

        public OldPoint Spot { get; set; }

        public List<OldPoint> Route { get; set; } = [];
    }

    [Persistent, StoredName("Book")]
    private sealed class Newer
    {
        public Item? Friend { get; set; }

        public double? Price { get; set; } = 0;

        public string Added { get; set; } = "default";

        [StoredName("Title")]
        public string Heading { get; set; } = "";

        public long Pages { get; set; }

        public HashSet<string> Tags { get; set; } = [];

        public Ref<Item>? Owner { get; set; }

        public PersistentList<string> Notes { get; } = new();

        public NewAddress? Address { get; set; }

        public NewPoint Spot { get; set; }

        public List<NewPoint> Route { get; set; } = [];
    }

    [Persistent, StoredName("Book")]
    private sealed record Clashing(int Title);

    private sealed class OldAddress
    {
        public string Town { get; set; } = "";
    }

    private sealed class NewAddress
    {
        public string Town { get; set; } = "";

        public Item? Landlord { get; set; }
    }
}
