using System.Globalization;

namespace OrleansPbr.Tests.Typed;

public sealed class KeyCultureTests : TypedTest
{
    // In Danish, "aa" comes after "z".
    private static readonly string[] Towns =
        [.. from start in "Aa Ab Ba Ki Ro Zo".Split(' ') from number in Enumerable.Range(0, 40) select $"{start}{number}"];

    [Fact]
    public async Task Keys_that_compare_by_culture_are_found_and_kept_in_order_under_another_culture()
    {
        CultureInfo.CurrentCulture = new CultureInfo("en-GB");
        await PutAsync(await DictionaryOfAsync(town => (new Town(town), 1)));

        CultureInfo.CurrentCulture = new CultureInfo("da-DK");
        Assert.True(new Town("Aa").CompareTo(new Town("Zo")) > 0);
        await Store.RunAsync(async tx =>
        {
            var towns = (await tx.GetRootAsync<PersistentDictionary<(Town, int), string>>("root"))!;
            await towns.SetAsync((new Town("Aa"), 1), "Aa");
            foreach (var town in Towns)
            {
                Assert.Equal(town, await towns.GetAsync((new Town(town), 1)));
            }

            Assert.Equal("Aa", (await towns.FirstAsync()).Value);
            Assert.Equal("da-DK", CultureInfo.CurrentCulture.Name);
        });
    }

    [Fact]
    public async Task A_key_type_whose_order_has_changed_is_refused_by_name()
    {
        await PutAsync(await DictionaryOfAsync(town => new Town(town)));

        var refused = await Assert.ThrowsAsync<ClassMappingException>(() =>
            Store.ReadAsync(async tx => await (await tx.GetRootAsync<PersistentDictionary<Backwards, string>>("root"))!.GetAsync(new("Ki1")))
        );

        Assert.Contains("Backwards.CompareTo", refused.Message);
    }

    private static async Task<PersistentDictionary<TKey, string>> DictionaryOfAsync<TKey>(Func<string, TKey> keyOf)
        where TKey : notnull
    {
        var towns = new PersistentDictionary<TKey, string>();
        foreach (var town in Towns)
        {
            await towns.SetAsync(keyOf(town), town);
        }

        return towns;
    }

    [StoredName("Town")]
    private readonly record struct Town(string Name) : IComparable<Town>
    {
        public int CompareTo(Town other) => CultureInfo.CurrentCulture.CompareInfo.Compare(Name, other.Name);
    }

    [StoredName("Town")]
    private readonly record struct Backwards(string Name) : IComparable<Backwards>
    {
        public int CompareTo(Backwards other) => string.CompareOrdinal(other.Name, Name);
    }
}
