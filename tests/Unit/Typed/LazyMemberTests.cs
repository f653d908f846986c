using OrleansPbr.Tests.Typed.Music;

namespace OrleansPbr.Tests.Typed;

/// <summary>A partial property stores what a plain one does.</summary>
public sealed partial class LazyMemberTests : TypedTest
{
    [Fact]
    public async Task Adding_or_removing_the_word_needs_no_migration_and_writes_nothing()
    {
        await PutAsync(new Eager { Friend = new Item { Name = "friend" }, Numbers = [1, 2], Text = "long", Spot = new(1, 2) });
        var before = await NewestTimestampAsync();

        await ChangeAsync<Late>(late => Assert.Equal(("friend", 3L, "long", 1), (late.Friend!.Name, late.Numbers.Sum(), late.Text, late.Spot.X)));

        Assert.Equal(before, await NewestTimestampAsync());
        await ChangeAsync<Late>(late => late.Numbers.Add(3));
        await ChangeAsync<Eager>(eager => Assert.Equal(("friend", 6, "long"), (eager.Friend!.Name, eager.Numbers.Sum(), eager.Text)));
    }

    [Fact]
    public async Task A_member_that_is_not_used_keeps_its_targets_when_its_holder_changes()
    {
        await Shop.FillAsync(Store, customers: 1);
        var before = await CollectAndCountAsync();

        await ChangeAsync<Track>(track => track.Genre = null, "track");

        Assert.Equal(before, await CollectAndCountAsync());
        await ChangeAsync<Track>(track => Assert.Equal(("album 0", null), (track.Album.Title, track.Genre)), "track");
    }

    [Fact]
    public async Task Assigning_over_a_member_that_was_never_loaded_frees_its_target()
    {
        await PutAsync(new Late { Friend = new Item { Name = "old" } });

        await ChangeAsync<Late>(late => late.Friend = new Item { Name = "new" });

        Assert.Equal(2, await CollectAndCountAsync());
        await ChangeAsync<Late>(late => Assert.Equal("new", late.Friend!.Name));
    }

    [Fact]
    public async Task A_change_in_ReadAsync_is_refused_and_a_conversion_is_none()
    {
        await PutAsync(new Eager { Numbers = [1], Spot = new(1, 2) });

        Assert.Equal(1, await Store.ReadAsync(async tx => (await tx.GetRootAsync<Late>("root"))!.Spot.X));
        var refused = await Assert.ThrowsAsync<TransactionUsageException>(() =>
            Store.ReadAsync(async tx => (await tx.GetRootAsync<Late>("root"))!.Numbers.Add(2))
        );

        Assert.Contains("Late.Numbers", refused.Message);
    }

    [Fact]
    public async Task A_struct_that_is_read_and_replaced_keeps_the_members_that_the_program_lacks()
    {
        await PutAsync(new Eager { Spot = new(1, 2) });

        await ChangeAsync<Late>(late => late.Spot = late.Spot with { X = 5 });

        Assert.Equal(new Wide(5, 2), (await GetAsync<Eager>()).Spot);
    }

    [Fact]
    public async Task Records_compare_and_copy_members_that_are_not_loaded()
    {
        var (first, second) = (new Item(), new Item());
        await PutAsync(new Box<Note[]> { Value = [new("a") { About = first }, new("a") { About = first }, new("a") { About = second }] });

        await ChangeAsync<Box<Note[]>>(box =>
        {
            var (notes, copy) = (box.Value, box.Value[2] with { Text = "copy" });
            Assert.Equal(notes[0].GetHashCode(), notes[1].GetHashCode());
            Assert.Equal((true, false), (notes[0] == notes[1], notes[0] == notes[2]));
            Assert.Equal(notes[0], new Note("a") { About = notes[0].About });
            box.Value = [.. notes, copy];
        });

        await ChangeAsync<Box<Note[]>>(box => Assert.Same(box.Value[2].About, box.Value[3].About));
    }

    [Fact]
    public async Task A_hash_may_use_a_getter_while_its_set_is_loaded()
    {
        await Store.RunAsync(tx =>
        {
            Badge[] badges = [new() { Owner = new Item { Name = "a" } }, new() { Owner = new Item { Name = "b" } }];
            Array.ForEach(badges, badge => tx.PlaceInNewBunch(badge.Owner));
            tx.SetRoot("root", new Box<HashSet<Badge>> { Value = [.. badges] });
            return Task.CompletedTask;
        });

        await NewClient(cacheMegabytes: 0).ReadAsync(async tx =>
            Assert.Contains(new Badge { Owner = new Item { Name = "b" } }, (await tx.GetRootAsync<Box<HashSet<Badge>>>("root"))!.Value)
        );
    }

    [Fact]
    public async Task A_base_class_that_is_not_persistent_asks_for_it_by_the_attribute()
    {
        await PutAsync(new Derived { Audited = new Item { Name = "who" } });

        await Store.ReadAsync(async tx =>
        {
            var derived = (await tx.GetRootAsync<Derived>("root"))!;
            Assert.Equal((1, "who", 2), (tx.Statistics.ObjectsLoaded, derived.Audited!.Name, tx.Statistics.ObjectsLoaded));
        });
    }

    [Fact]
    public async Task Hooks_that_load_each_other_without_end_give_an_error()
    {
        await PutAsync(Enumerable.Range(0, 100).Aggregate(new Chained(), (next, _) => new Chained { Next = next }));

        Assert.Contains("loads are nested", (await Assert.ThrowsAsync<TransactionUsageException>(() => GetAsync<Chained>())).Message);
    }

    [Persistent]
    private sealed partial class Chained
    {
        public partial Chained? Next { get; set; }

        [System.Runtime.Serialization.OnDeserialized]
        internal void Loaded(System.Runtime.Serialization.StreamingContext context) => GC.KeepAlive(Next);
    }

    private readonly record struct Wide(int X, int Y);

    private readonly record struct Narrow(int X);

    [Persistent]
    private sealed partial record Note(string Text)
    {
        public partial Item? About { get; init; }
    }

    [Persistent, StoredName("Holder")]
    private sealed class Eager
    {
        public Item? Friend { get; set; }

        public List<int> Numbers { get; set; } = [];

        [StoredName("Body")]
        public string Text { get; set; } = "";

        public Wide Spot { get; set; }
    }

    [Persistent, StoredName("Holder")]
    private sealed partial class Late
    {
        public partial Item? Friend { get; set; }

        public partial List<long> Numbers { get; } = [];

        [StoredName("Body")]
        public partial string Text { get; set; } = "";

        public partial Narrow Spot { get; set; }
    }

    [Persistent]
    private sealed partial class Badge
    {
        public partial Item Owner { get; set; }

        public override bool Equals(object? obj) => obj is Badge other && other.Owner.Name == Owner.Name;

        public override int GetHashCode() => Owner.Name.GetHashCode(StringComparison.Ordinal);
    }

    private abstract partial class Entity
    {
        [LoadWhenUsed]
        public partial Item? Audited { get; set; }
    }

    [Persistent]
    private sealed class Derived : Entity;
}
