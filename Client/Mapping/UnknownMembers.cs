using System.Runtime.CompilerServices;
using OrleansPbr.Payloads;

namespace OrleansPbr.Mapping;

/// <summary>The stored members of a value that its type lacks, and the same for the structs that it holds.</summary>
internal sealed record Rest(List<Fragment>? Members, List<StructRest>? Structs);

/// <summary>The rest of a struct, with the value and the member that it was loaded as.</summary>
internal sealed record StructRest(Member? Site, object Value, Rest Rest);

/// <summary>
/// Keeps stored members that the program's class lacks, so that writing an object never drops them. An instance of a class takes
/// them along wherever it goes. A struct has no identity, so its holder keeps them: by the member, or in a collection by the value.
/// </summary>
internal static class UnknownMembers
{
    private static readonly ConditionalWeakTable<object, Rest> OfInstance = [];
    private static volatile bool anyInstance;

    public static void Keep<T>(T owner, Rest rest, ObjectDecoder decoder)
    {
        if (typeof(T).IsValueType)
        {
            (decoder.Structs ??= []).Add(new StructRest(decoder.Member, owner!, rest));
        }
        else
        {
            OfInstance.AddOrUpdate(owner!, rest);
            anyInstance = true;
        }
    }

    public static Rest? Find<T>(T owner, ObjectEncoder encoder)
    {
        if (!typeof(T).IsValueType)
        {
            return anyInstance && OfInstance.TryGetValue(owner!, out var rest) ? rest : null;
        }

        return encoder.Structs is { } structs ? structs.Claim(encoder.Member, owner!) : null;
    }
}

/// <summary>Hands the rests of loaded structs back out while their holder is written.</summary>
/// <param name="loaded">The rests.</param>
/// <param name="unnamed">The declared type of a value that is in no member, as one in a persistent collection.</param>
internal sealed class StructClaims(List<StructRest> loaded, Type? unnamed = null)
{
    private readonly Dictionary<(Member? Site, object Value), Alike> groups = loaded
        .GroupBy(rest => (rest.Site, rest.Value), rest => rest.Rest)
        .ToDictionary(alike => alike.Key, alike => new Alike([.. alike]));

    private readonly HashSet<(Member?, Type)> unmatched = [];

    public Rest? Claim(Member? site, object value)
    {
        var declared = site?.Type ?? unnamed!;
        if ((Nullable.GetUnderlyingType(declared) ?? declared) == value.GetType())
        {
            return loaded.Find(rest => rest.Site == site)?.Rest;
        }

        if (groups.TryGetValue((site, value), out var alike) && alike.Claimed < alike.Rests.Length)
        {
            return alike.Rests[alike.Claimed++];
        }

        unmatched.Add((site, value.GetType()));
        return null;
    }

    /// <summary>One struct gone and another come may be a change to it. Of several that look alike, any may be the one that went.</summary>
    public void RequireNoneLost()
    {
        foreach (var ((site, value), alike) in groups.Where(group => group.Value.Claimed < group.Value.Rests.Length))
        {
            if (unmatched.Contains((site, value.GetType())) || (alike.Claimed > 0 && !alike.AreInterchangeable))
            {
                throw MappingFault.Explain(
                    new MappingFault(
                        $"a {TypeNames.Show(value.GetType())} in it has stored members that this program lacks, and this change could drop them"
                    ),
                    site?.Place ?? "A value",
                    "stored"
                );
            }
        }
    }

    private sealed record Alike(Rest[] Rests)
    {
        public int Claimed { get; set; }

        public bool AreInterchangeable =>
            Array.TrueForAll(Rests, rest => rest.Structs is null && BytesOf(rest).SequenceEqual(BytesOf(Rests[0])));

        private static IEnumerable<byte> BytesOf(Rest rest) => (rest.Members ?? []).SelectMany(member => member.Bytes.ToArray());
    }
}
