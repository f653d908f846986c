using System.Runtime.CompilerServices;
using MessagePack;
using OrleansPbr.Payloads;

namespace OrleansPbr.Mapping;

/// <summary>The stored members of a value that its type lacks, and the same for the structs and records that it holds.</summary>
internal sealed record Rest(List<Fragment>? Members, List<HeldRest>? Held)
{
    public static readonly Rest None = new(null, null);

    /// <summary>Whether it may be dropped. That is how a member is retired for good.</summary>
    public bool IsAllNull => (Members?.TrueForAll(IsNull) ?? true) && (Held?.TrueForAll(held => held.Rest.IsAllNull) ?? true);

    private static bool IsNull(Fragment member)
    {
        var reader = new MessagePackReader(member.Bytes);
        reader.Skip();
        return reader.IsNil;
    }
}

/// <summary>The rest of a struct or a record, with the value and the member that it was loaded as.</summary>
internal sealed record HeldRest(Member? Site, object Value, Rest Rest);

/// <summary>
/// Keeps stored members that the program's type lacks, so that writing an object never drops them. An instance of a class takes
/// them along wherever it goes. Structs and records are changed by copying, so their holder keeps them, for <see cref="Claims"/>.
/// </summary>
internal static class UnknownMembers
{
    private static readonly ConditionalWeakTable<object, Rest> OfInstance = [];
    private static volatile bool anyInstance;

    public static bool IsCopied(Type type) =>
        type.IsValueType || (type.GetMethod("<Clone>$") is not null && !TypeNames.IsPersistent(type));

    public static void Keep(object instance, Rest rest)
    {
        OfInstance.AddOrUpdate(instance, rest);
        anyInstance = true;
    }

    public static Rest? Of(object instance) => anyInstance && OfInstance.TryGetValue(instance, out var rest) ? rest : null;
}
