using System.Runtime.CompilerServices;
using OrleansPbr.Payloads;

namespace OrleansPbr.Mapping;

/// <summary>The members of a struct that its type lacks, with the value and the member that it was loaded as.</summary>
internal sealed record StructRest(Member? Site, object Value, List<Fragment> Members);

/// <summary>
/// Keeps stored members that the program's class lacks, so that writing an object never drops them. An instance of a class takes
/// them along wherever it goes. A struct has no identity, so it is known again by its value, or by being the only one in its place.
/// </summary>
internal static class UnknownMembers
{
    private static readonly ConditionalWeakTable<object, List<Fragment>> OfInstance = [];
    private static volatile bool anyInstance;

    public static void Keep<T>(T owner, List<Fragment> members, ObjectDecoder decoder)
    {
        if (typeof(T).IsValueType)
        {
            (decoder.Structs ??= []).Add(new StructRest(decoder.Member, owner!, members));
        }
        else
        {
            OfInstance.AddOrUpdate(owner!, members);
            anyInstance = true;
        }
    }

    public static List<Fragment>? Find<T>(T owner, ObjectEncoder encoder)
    {
        if (!typeof(T).IsValueType)
        {
            return anyInstance && OfInstance.TryGetValue(owner!, out var members) ? members : null;
        }

        return encoder.Structs is { } structs ? structs.Claim(encoder.Member, owner!) : null;
    }
}

/// <summary>Hands the unknown members of loaded structs back out while one object is written.</summary>
internal sealed class StructClaims(List<StructRest> loaded)
{
    private readonly Dictionary<(Member? Site, object Value), Queue<StructRest>> unclaimed = loaded
        .GroupBy(rest => (rest.Site, rest.Value))
        .ToDictionary(alike => alike.Key, alike => new Queue<StructRest>(alike));

    private readonly ILookup<(Member?, Type), StructRest> byPlace = loaded.ToLookup(rest => (rest.Site, rest.Value.GetType()));
    private readonly HashSet<(Member?, Type)> unmatched = [];

    public List<Fragment>? Claim(Member? site, object value)
    {
        var alone =
            byPlace[(site, value.GetType())].Take(2).ToList() is [var only]
            && (site is null || (Nullable.GetUnderlyingType(site.Type) ?? site.Type) == value.GetType())
                ? only
                : null;
        if (unclaimed.TryGetValue((site, alone?.Value ?? value), out var alike) && alike.TryDequeue(out var rest))
        {
            return rest.Members;
        }

        unmatched.Add((site, value.GetType()));
        return null;
    }

    /// <summary>One struct gone and another come may be a change to it, which would lose what is not known of it.</summary>
    public void RequireNoneLost()
    {
        foreach (
            var ((site, value), _) in unclaimed.Where(left =>
                left.Value.Count > 0 && unmatched.Contains((left.Key.Site, left.Key.Value.GetType()))
            )
        )
        {
            throw MappingFault.Explain(
                new MappingFault(
                    $"a {TypeNames.Show(value.GetType())} in it has stored members that this program lacks, and changing it would drop them"
                ),
                site?.Place ?? "A value",
                "stored"
            );
        }
    }
}
