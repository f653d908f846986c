using System.Runtime.CompilerServices;

namespace OrleansPbr.Mapping;

/// <summary>
/// Gives loaded structs and records their unknown members back while their holder is written: in a member by that member, and in a
/// collection by the value. Where that leaves a doubt, the write is refused.
/// </summary>
/// <param name="loaded">One for each struct and record that the holder had, whether or not it lacked anything.</param>
/// <param name="unnamed">The declared type of a value that is in no member, as one in a persistent collection.</param>
internal sealed class CopyMatcher(List<CopiedValue> loaded, Type? unnamed = null)
{
    private readonly Dictionary<Key, Alike> groups = loaded
        .GroupBy(copy => new Key(copy.Site, copy.Value))
        .ToDictionary(alike => alike.Key, alike => new Alike([.. alike]));

    private readonly HashSet<Type> added = [];

    /// <summary>The unknown members for a value that is being written. A record that was loaded has its <paramref name="own"/>.</summary>
    public UnknownMembers? Match(Member? site, object value, UnknownMembers? own)
    {
        var alike = groups.GetValueOrDefault(new Key(site, value));
        var index = alike?.Written ?? 0;
        if (alike is not null)
        {
            alike.Written++;
        }

        if (own is not null)
        {
            return own;
        }

        if (IsAlone(site, value))
        {
            return loaded.Find(copy => copy.Site == site)?.Unknown;
        }

        if (index < alike?.Loaded.Length)
        {
            return alike.Loaded[index].Unknown;
        }

        // Any of equal ones may be the one that was loaded, so each gets what that had.
        added.Add(value.GetType());
        return alike?.Loaded[0].Unknown;
    }

    public void RequireNoneLost()
    {
        foreach (var alike in groups.Values.Where(alike => alike.Written != alike.Loaded.Length))
        {
            var (site, value, _) = alike.Loaded[0];

            // One gone and another come may be a change. Of several that look alike, any may be the one that went.
            var mayHaveChanged = alike.Written < alike.Loaded.Length && added.Contains(value.GetType());
            var isInDoubt = mayHaveChanged || (!alike.AreInterchangeable && alike.Written > 0);
            if (isInDoubt && !IsAlone(site, value) && !Array.TrueForAll(alike.Loaded, copy => copy.Unknown.AreAllNull))
            {
                var fault = new MappingFault(
                    $"one {TypeNames.Show(value.GetType())} in it has stored members that this program lacks, and this change "
                        + "could drop them. Add those members to the type, or remove it and its equals in a commit of their own"
                );
                throw MappingFault.Explain(fault, site?.Place ?? "A value", "stored");
            }
        }
    }

    // Whether the value is all of its member, and not an item of a collection there.
    private bool IsAlone(Member? site, object value)
    {
        var declared = site?.Type ?? unnamed!;
        return (Nullable.GetUnderlyingType(declared) ?? declared) == value.GetType();
    }

    /// <summary>A struct is known again by its member and its value, and a record by its instance.</summary>
    private readonly record struct Key(Member? Site, object Value)
    {
        public bool Equals(Key other) => Value is ValueType ? Site == other.Site && Value.Equals(other.Value) : Value == other.Value;

        public override int GetHashCode() => Value is ValueType ? Value.GetHashCode() : RuntimeHelpers.GetHashCode(Value);
    }

    private sealed record Alike(CopiedValue[] Loaded)
    {
        public int Written { get; set; }

        public bool AreInterchangeable => Loaded.Skip(1).All(other => AreSame(other.Unknown, Loaded[0].Unknown));

        private static bool AreSame(UnknownMembers left, UnknownMembers right) =>
            left.Copies is null && right.Copies is null && BytesOf(left).SequenceEqual(BytesOf(right));

        private static IEnumerable<byte> BytesOf(UnknownMembers unknown) =>
            (unknown.Members ?? []).SelectMany(member => member.Bytes.ToArray());
    }
}
