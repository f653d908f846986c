namespace OrleansPbr.Tests.Typed;

/// <summary>No change to a class hierarchy may give a member another's stored value, or drop one without a word.</summary>
public sealed class MemberNameTests : TypedTest
{
    private interface IRange<T>
    {
        T From { get; set; }

        T To { get; set; }

        T Step { get; set; }
    }

    [Fact]
    public async Task An_explicit_implementation_is_stored_under_the_name_of_its_property()
    {
        IRange<int> range = new ExplicitRange();
        (range.From, range.To, range.Step) = (1, 2, 3);
        await PutAsync(range);

        Assert.Equal(new PlainRange(1, 2, 0), await GetAsync<PlainRange>());
    }

    [Fact]
    public async Task An_override_with_a_name_of_its_own_leaves_the_inherited_value_alone()
    {
        await PutAsync(new PlainDog { Name = "Rex" });

        Assert.Equal("Rex", (await GetAsync<NicknamedDog>()).Name);
    }

    [Fact]
    public async Task An_override_can_be_added_and_removed()
    {
        await PutAsync(new PlainDog { Name = "Rex" });
        await ChangeAsync<OverridingDog>(dog => dog.Name += " II");

        Assert.Equal("Rex II", (await GetAsync<PlainDog>()).Name);
        Assert.Equal("Rex II", (await GetAsync<TrimmingDog>()).Name);
    }

    [Fact]
    public async Task A_member_that_a_base_class_gains_must_not_share_a_name()
    {
        await PutAsync(new OldCounter(42));

        var refused = await Assert.ThrowsAsync<ClassMappingException>(() => GetAsync<NewCounter>());

        Assert.Contains("another member has the stored name count too", refused.Message);
    }

    [Fact]
    public async Task An_attribute_on_a_property_with_a_field_of_its_own_is_refused()
    {
        async Task RefusedAsync(object value) =>
            Assert.Contains(
                "Name cannot be stored: it is no auto-property",
                (await Assert.ThrowsAsync<ClassMappingException>(() => PutAsync(value))).Message
            );

        await RefusedAsync(new Renamed());
        await RefusedAsync(new Secret());
    }

    [Persistent]
    private class Animal
    {
        [field: StoredName("Called")]
        public virtual string Name { get; set; } = "";
    }

    [StoredName("Dog")]
    private sealed class PlainDog : Animal;

    [StoredName("Dog")]
    private sealed class OverridingDog : Animal
    {
        public override string Name { get; set; } = "";
    }

    [StoredName("Dog")]
    private sealed class TrimmingDog : Animal
    {
        public override string Name
        {
            get => base.Name;
            set => base.Name = value.Trim();
        }
    }

    [StoredName("Dog")]
    private sealed class NicknamedDog : Animal
    {
        [StoredName("Nickname")]
        public override string Name
        {
            get => field ?? base.Name;
            set;
        }
    }

    [Persistent, StoredName("Range")]
    private sealed class ExplicitRange : IRange<int>
    {
        int IRange<int>.From { get; set; }

        int IRange<int>.To { get; set; }

        [NotPersistent]
        int IRange<int>.Step { get; set; }
    }

    [Persistent, StoredName("Range")]
    private sealed record PlainRange(int From, int To, int Step);

    [Persistent]
    private class Counting
    {
        private int count;

        public int Next() => ++count;
    }

    [Persistent, StoredName("Counter")]
    private sealed class OldCounter(int count)
    {
        public int Own => count;
    }

    [StoredName("Counter")]
    private sealed class NewCounter(int count) : Counting
    {
        public int Own => count;
    }

    [Persistent]
    private sealed class Renamed
    {
        private string name = "";

        [StoredName("Title")]
        public string Name => name;

        public void Rename(string value) => name = value;
    }

    [Persistent]
    private sealed class Secret
    {
        private char[] letters = [];

        [NotPersistent]
        public string Name
        {
            get => new(letters);
            set => letters = [.. value];
        }
    }
}
