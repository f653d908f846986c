namespace OrleansPbr.Tests.Typed;

/// <summary>No change to a class hierarchy may give a member another's stored value, or drop one without a word.</summary>
public sealed class MemberNameTests : TypedTest
{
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
        [StoredName("Called")]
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
