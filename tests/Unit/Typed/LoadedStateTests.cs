using System.Collections.ObjectModel;
using System.Runtime.Serialization;
using OrleansPbr;
using OrleansPbr.Tests.Typed;

[assembly: NotPersistentMember(typeof(LoadedStateTests.Foreign), "cachedHash")]

namespace OrleansPbr.Tests.Typed;

/// <summary>A loaded instance behaves as the one did that was stored: its sets, defaults, handlers and caches.</summary>
public sealed class LoadedStateTests : TypedTest
{
    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public async Task Sets_find_items_that_hash_by_other_sets_from_any_start(int start)
    {
        Team[] teams = [new("a", "b"), new("c")];
        League[] leagues = [new() { Teams = [.. teams] }, new() { Teams = [.. teams] }];
        (leagues[0].Rival, leagues[1].Rival) = (leagues[1], leagues[0]);
        teams[0].League = leagues[1];
        await PutAsync(start == 0 ? leagues[0] : teams[0]);

        var league = start == 0 ? await GetAsync<League>() : (await GetAsync<Team>()).League!;

        Assert.All([league, league.Rival!], each => Assert.True(each.Teams.Contains(new("b", "a")) && each.Teams.Contains(new("c"))));
    }

    [Fact]
    public async Task A_member_that_is_added_to_a_record_has_its_default()
    {
        await PutAsync(new OldMember("Ann", Retired: 1));

        await ChangeAsync<Member>(member => Assert.Equal(("Ann", true, 0), (member.Name, member.Active, member.Tags.Count)));
        await ChangeAsync<SameCount>(member => Assert.Equal(("Ann", "ANN"), (member.Name, member.Shout)));
    }

    [Fact]
    public async Task A_class_with_a_primary_constructor_has_what_is_not_stored_and_changes_no_other_object()
    {
        var parent = new Box<List<Child>> { Value = [] };
        _ = new Child("a", parent);
        await PutAsync(parent);

        var child = Assert.Single((await GetAsync<Box<List<Child>>>()).Value);

        Assert.Equal("a!", child.Label);
    }

    [Fact]
    public async Task A_constructors_subscription_to_its_own_collection_survives_a_load()
    {
        await PutAsync(new Tally());

        await ChangeAsync<Tally>(tally => tally.Numbers.Add(1));
        await ChangeAsync<Tally>(tally => tally.Numbers.Add(2));

        var loaded = await GetAsync<Tally>();
        Assert.Equal((3, 3, "1 2"), (loaded.Total, loaded.Unstored, string.Join(' ', loaded.History)));
        Assert.Equal([1, 2], loaded.View);
        Assert.Empty(Tally.Shared);
        Assert.Equal([7], loaded.Defaults);
    }

    [Fact]
    public async Task What_a_handler_does_to_loaded_items_is_taken_back()
    {
        var shelf = new Shelf();
        shelf.Items.Add(new Box<string>());
        await PutAsync(shelf);

        await ChangeAsync<Shelf>(loaded => loaded.Items.Add(new Box<string>()));

        Assert.Equal(["+", "+"], (await GetAsync<Shelf>()).Items.Select(item => item.Value));
    }

    [Fact]
    public async Task Keeping_the_constructors_collections_alters_no_data()
    {
        var student = new Student { Key = new("s"), Extra = { ["a"] = 1 } };
        student.Courses.Add(new Box<List<Student>> { Value = [] });
        student.Places.Add(new Place(student));
        student.All.Add(1);
        student.Visible = [];
        await PutAsync(student);

        var loaded = await GetAsync<Student>();

        Assert.Same(loaded, Assert.Single(loaded.Courses[0].Value));
        Assert.Contains(new Place(loaded), loaded.Places);
        Assert.Equal((1, 1, 0), ((int)loaded.Extra["a"]!, loaded.All.Count, loaded.Visible.Count));
    }

    [Fact]
    public async Task The_hook_runs_once_when_the_object_is_whole()
    {
        await Store.RunAsync(tx =>
        {
            var hooked = new Hooked { Far = new Item { Next = new Item { Name = "far" } }, Teams = [new("a")] };
            tx.PlaceInNewBunch(hooked.Far.Next);
            tx.SetRoot("root", hooked);
            return Task.CompletedTask;
        });

        var loaded = await NewClient(cacheMegabytes: 0).ReadAsync(tx => tx.GetRootAsync<Hooked>("root"));

        Assert.Equal(["far 1"], loaded!.Seen);
    }

    [Fact]
    public async Task A_cache_can_be_left_out_of_a_class_that_one_does_not_own()
    {
        await PutAsync(new Box<HashSet<Foreign>> { Value = [new Foreign("a")] });

        var stored = await Store.Untyped.RunAsync(async tx => await tx.LoadAsync((await tx.GetRootAsync("root"))!.Value));

        Assert.Equal("""{"Value":[{"text":"a"}]}""", Payloads.PayloadJson.FieldsOf(stored!)!.ToJsonString());
    }

    [Fact]
    public async Task A_cache_that_is_stored_is_named_with_its_remedy()
    {
        await PutAsync(new Box<Caching> { Value = new Caching() });

        var refused = await Assert.ThrowsAsync<TransactionUsageException>(() =>
            Store.ReadAsync(async tx => (await tx.GetRootAsync<Box<Caching>>("root"))!.Value.Text)
        );

        Assert.Matches(@"Box<Caching>\.Value\.Text\. .*NotPersistentMember", refused.Message);
    }

    [Fact]
    public async Task A_new_guid_in_an_added_member_is_stored_by_the_first_writing_transaction_that_sees_it()
    {
        await PutAsync(new OldMember("Ann", Retired: 1));
        var before = await NewestTimestampAsync();
        await ChangeAsync<Member>(_ => { });
        Assert.Equal(before, await NewestTimestampAsync());

        var version = await Store.ReadAsync(async tx => tx.VersionOf((await tx.GetRootAsync<Keyed>("root"))!));
        var seen = await Store.RunAsync(async tx =>
        {
            var keyed = (await tx.GetRootAsync<Keyed>("root"))!;
            Assert.Equal(version, tx.VersionOf(keyed));
            return keyed.Key;
        });

        Assert.Equal(seen, (await GetAsync<Keyed>()).Key);
    }

    [Fact]
    public async Task A_value_of_another_type_is_not_read_as_empty()
    {
        await PutAsync(new Addressed { Where = new("Bath") });

        Assert.Contains("none of the members of Money", (await Assert.ThrowsAsync<ClassMappingException>(() => GetAsync<Priced>())).Message);
    }

    [Fact]
    public async Task One_mutable_value_in_two_members_is_warned_of_once()
    {
        var (shared, frozen) = (new List<int>(), new Address("Bath"));

        await PutAsync(new Twice { First = shared, Second = shared, Places = [frozen, frozen] });
        await ChangeAsync<Twice>(twice => (twice.Second, twice.Places) = (twice.First, []));

        Assert.Matches(@"^Twice\.First and Twice\.Second hold the same List<Int32>.*\[Persistent\]", Assert.Single(Warnings));
    }

    internal sealed class Foreign(string text)
    {
        private readonly string text = text;
        private int? cachedHash;

        [NonSerialized]
        private int uses;

        public override bool Equals(object? obj) => ++uses > 0 && obj is Foreign other && other.text == text;

        public override int GetHashCode() => cachedHash ??= text.GetHashCode(StringComparison.Ordinal);
    }

    private sealed class Caching
    {
        public int Before { get; set; }

        public string Text => field ??= "computed";
    }

    private sealed record Address(string City);

    private sealed record Money(decimal Amount, string Currency);

    [Persistent, StoredName("Changed")]
    private sealed class Addressed
    {
        public Address? Where { get; set; }
    }

    [Persistent, StoredName("Changed")]
    private sealed class Priced
    {
        public Money? Where { get; set; }
    }

    [Persistent]
    private sealed class Twice
    {
        public List<int> First { get; set; } = [];

        public List<int> Second { get; set; } = [];

        public Address[] Places { get; set; } = [];
    }

    [Persistent]
    private sealed record Player(string Name);

    [Persistent]
    private sealed class Team(params string[] names)
    {
        public HashSet<Player> Players { get; } = [.. names.Select(name => new Player(name))];

        public League? League { get; set; }

        public override bool Equals(object? obj) => obj is Team other && Players.SetEquals(other.Players);

        public override int GetHashCode() => Players.Min(player => player.Name.GetHashCode(StringComparison.Ordinal));
    }

    [Persistent]
    private sealed class League
    {
        public HashSet<Team> Teams { get; set; } = [];

        public League? Rival { get; set; }
    }

    [Persistent, StoredName("Member")]
    private sealed record OldMember(string Name, int Retired);

    [Persistent, StoredName("Member")]
    private sealed record Member(string Name, bool Active = true)
    {
        public List<string> Tags { get; } = [];
    }

    [Persistent, StoredName("Member")]
    private sealed record SameCount(string Name)
    {
        public string Shout { get; } = Name.ToUpperInvariant();
    }

    [Persistent, StoredName("Member")]
    private sealed class Keyed
    {
        public string Name { get; set; } = "";

        public Guid Key { get; set; } = Guid.NewGuid();
    }

    [Persistent]
    private sealed class Child
    {
        private readonly string name;

        public Child(string name, Box<List<Child>> parent)
        {
            (this.name, Label, Parent) = (name, name + "!", parent);
            parent.Value.Add(this);
        }

        [NotPersistent]
        public string Label { get; }

        public Box<List<Child>> Parent { get; }

        public override string ToString() => name;
    }

    [Persistent]
    private sealed class Tally
    {
        public static readonly List<int> Shared = [];

        public Tally()
        {
            View = Numbers.AsReadOnly();
            Numbers.CollectionChanged += (_, change) =>
            {
                var added = change.NewItems!.Cast<int>().Single();
                (Total, Unstored, Defaults) = (Total + added, Unstored + added, [7]);
                History.Add(added);
            };
        }

        public int Total { get; private set; }

        public ObservableCollection<int> Numbers { get; } = [];

        public List<int> History { get; } = [];

        public List<int> Defaults { get; private set; } = Shared;

        [NotPersistent]
        public int Unstored { get; private set; }

        [NotPersistent]
        public IReadOnlyList<int> View { get; }
    }

    [Persistent]
    private sealed class Shelf
    {
        public Shelf() => Items.CollectionChanged += (_, change) => change.NewItems!.Cast<Box<string>>().Single().Value += "+";

        public ObservableCollection<Box<string>> Items { get; } = [];
    }

    [Persistent]
    private sealed class Student
    {
        public Student()
        {
            Visible = All;
            Courses.CollectionChanged += (_, change) => change.NewItems!.Cast<Box<List<Student>>>().Single().Value.Add(this);
        }

        [NotPersistent]
        public int Scratch { get; set; }

        public Address Key { get; set; }

        public System.Text.Json.Nodes.JsonObject Extra { get; } = [];

        public ObservableCollection<Box<List<Student>>> Courses { get; } = [];

        public HashSet<Place> Places { get; } = [];

        public ObservableCollection<int> All { get; } = [];

        public ObservableCollection<int> Visible { get; set; }
    }

    private sealed record Place(Student Student)
    {
        public override int GetHashCode() => Student.Key.GetHashCode();
    }

    [Persistent]
    private sealed class Hooked
    {
        public Item? Far { get; set; }

        public HashSet<Team> Teams { get; set; } = [];

        [NotPersistent]
        public List<string> Seen { get; } = [];

        [OnDeserialized]
        internal void Loaded(StreamingContext context) => Seen.Add($"{Far!.Next!.Name} {Teams.Count}");
    }
}
