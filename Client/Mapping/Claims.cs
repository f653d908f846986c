using System.Runtime.CompilerServices;

namespace OrleansPbr.Mapping;

/// <summary>
/// Hands the rests of loaded structs and records back out while their holder is written: in a member by that member, and in a
/// collection by the value. Where that leaves a doubt, the write is refused.
/// </summary>
/// <param name="loaded">One for each struct and record that the holder had, whether or not it lacked anything.</param>
/// <param name="unnamed">The declared type of a value that is in no member, as one in a persistent collection.</param>
internal sealed class Claims(List<HeldRest> loaded, Type? unnamed = null)
{
    private readonly Dictionary<Key, Alike> groups = loaded
        .GroupBy(held => new Key(held.Site, held.Value))
        .ToDictionary(alike => alike.Key, alike => new Alike([.. alike]));

    private readonly HashSet<Type> added = [];

    /// <summary>The rest for a value. A record that was loaded has its <paramref name="own"/>.</summary>
    public Rest? Claim(Member? site, object value, Rest? own)
    {
        var alike = groups.GetValueOrDefault(new Key(site, value));
        var index = alike is null ? 0 : alike.Claimed++;
        if (own is not null || IsAlone(site, value))
        {
            return own ?? loaded.Find(held => held.Site == site)?.Rest;
        }

        if (index < alike?.Loaded.Length)
        {
            return alike.Loaded[index].Rest;
        }

        // Any of equal ones may be the one that was loaded, so each gets what that had.
        added.Add(value.GetType());
        return alike?.Loaded[0].Rest;
    }

    public void RequireNoneLost()
    {
        foreach (var alike in groups.Values.Where(alike => alike.Claimed != alike.Loaded.Length))
        {
            var (site, value, _) = alike.Loaded[0];

            // One gone and another come may be a change. Of several that look alike, any may be the one that went.
            var mayHaveChanged = alike.Claimed < alike.Loaded.Length && added.Contains(value.GetType());
            var isInDoubt = alike.AreInterchangeable ? mayHaveChanged : mayHaveChanged || alike.Claimed > 0;
            if (isInDoubt && !IsAlone(site, value) && !Array.TrueForAll(alike.Loaded, held => held.Rest.IsAllNull))
            {
                throw MappingFault.Explain(
                    new MappingFault(
                        $"a {TypeNames.Show(value.GetType())} in it has stored members that this program lacks, and this change "
                            + "could drop them. Add those members to the type, or remove it and its equals in a commit of their own"
                    ),
                    site?.Place ?? "A value",
                    "stored"
                );
            }
        }
    }

    private bool IsAlone(Member? site, object value) =>
        (site?.Type ?? unnamed!) is var declared && (Nullable.GetUnderlyingType(declared) ?? declared) == value.GetType();

    /// <summary>A struct is known again by its member and its value, and a record by its instance.</summary>
    private readonly record struct Key(Member? Site, object Value)
    {
        public bool Equals(Key other) => Value is ValueType ? Site == other.Site && Value.Equals(other.Value) : Value == other.Value;

        public override int GetHashCode() => Value is ValueType ? Value.GetHashCode() : RuntimeHelpers.GetHashCode(Value);
    }

    private sealed record Alike(HeldRest[] Loaded)
    {
        public int Claimed { get; set; }

        public bool AreInterchangeable => Loaded.Skip(1).All(other => AreSame(other.Rest, Loaded[0].Rest));

        private static bool AreSame(Rest left, Rest right) =>
            left.Held is null && right.Held is null && BytesOf(left).SequenceEqual(BytesOf(right));

        private static IEnumerable<byte> BytesOf(Rest rest) => (rest.Members ?? []).SelectMany(member => member.Bytes.ToArray());
    }
}
