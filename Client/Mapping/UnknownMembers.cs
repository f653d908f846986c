using System.Runtime.CompilerServices;
using MessagePack;

namespace OrleansPbr.Mapping;

/// <summary>The stored members of a value that its type lacks, and the same for the structs and records that it holds.</summary>
internal sealed record UnknownMembers(List<Fragment>? Members, List<CopiedValue>? Copies)
{
    public static readonly UnknownMembers None = new(null, null);

    /// <summary>Whether they may be dropped. That is how a member is retired for good.</summary>
    public bool AreAllNull => (Members ?? []).TrueForAll(IsNull) && (Copies ?? []).TrueForAll(copy => copy.Unknown.AreAllNull);

    /// <summary>The copies are kept only if one of them lacks something.</summary>
    public static UnknownMembers Of(List<Fragment>? members, List<CopiedValue>? copies)
    {
        if (copies is not null && copies.Exists(copy => copy.Unknown != None))
        {
            return new UnknownMembers(members, copies);
        }

        return members is null ? None : new UnknownMembers(members, null);
    }

    private static bool IsNull(Fragment member)
    {
        var reader = new MessagePackReader(member.Bytes);
        reader.Skip();
        return reader.IsNil;
    }
}

/// <summary>A struct or a record as it was loaded, with the member that held it and the stored members that its type lacks.</summary>
internal sealed record CopiedValue(Member? Site, object Value, UnknownMembers Unknown);

/// <summary>
/// Keeps stored members that the program's type lacks, so that writing an object never drops them. An instance of a class takes
/// them along wherever it goes. Structs and records are changed by copying, so their holder keeps them, for a
/// <see cref="CopyMatcher"/>.
/// </summary>
internal static class UnknownMemberTable
{
    private static readonly ConditionalWeakTable<object, UnknownMembers> OfInstance = [];
    private static volatile bool anyInstance;

    public static bool IsCopied(Type type) =>
        type.IsValueType || (type.GetMethod("<Clone>$") is not null && !TypeNames.IsPersistent(type));

    public static void Keep(object instance, UnknownMembers unknown)
    {
        OfInstance.AddOrUpdate(instance, unknown);
        anyInstance = true;
    }

    public static UnknownMembers? Of(object instance) =>
        anyInstance && OfInstance.TryGetValue(instance, out var unknown) ? unknown : null;
}
