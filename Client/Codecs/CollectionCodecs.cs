using System.Collections.Concurrent;
using System.Collections.Immutable;
using System.Collections.ObjectModel;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>.NET's collections. All sequences and sets are stored as arrays, so a member can change from one to another.</summary>
internal static class CollectionCodecs
{
    private static readonly Type[] Lists =
    [
        typeof(List<>),
        typeof(IList<>),
        typeof(ICollection<>),
        typeof(IEnumerable<>),
        typeof(IReadOnlyList<>),
        typeof(IReadOnlyCollection<>),
        typeof(LinkedList<>),
        typeof(Queue<>),
        typeof(Stack<>),
        typeof(Collection<>),
        typeof(ObservableCollection<>),
        typeof(ReadOnlyCollection<>),
        typeof(ImmutableArray<>),
        typeof(ImmutableList<>),
    ];

    private static readonly Type[] Sets = [typeof(HashSet<>), typeof(ISet<>), typeof(IReadOnlySet<>), typeof(SortedSet<>)];

    private static readonly Type[] Maps =
    [
        typeof(Dictionary<,>),
        typeof(IDictionary<,>),
        typeof(IReadOnlyDictionary<,>),
        typeof(SortedDictionary<,>),
        typeof(SortedList<,>),
        typeof(OrderedDictionary<,>),
        typeof(ConcurrentDictionary<,>),
    ];

    public static IEnumerable<Type> Definitions => [.. Lists, .. Sets, .. Maps];

    public static bool IsMap(Type type) => FindCodec(type) == typeof(MapCodec<,,>);

    public static Codec? Create(Type type)
    {
        if (FindCodec(type) is not { } codec)
        {
            return null;
        }

        // Each item's codec is made first, so that an error names the item's type.
        var items = type.IsSZArray ? [type.GetElementType()!] : type.GenericTypeArguments;
        Array.ForEach(items, item => CodecTable.For(item));
        return CodecTable.Make(codec, [type, .. items]);
    }

    private static Type? FindCodec(Type type)
    {
        var definition = type.IsConstructedGenericType ? type.GetGenericTypeDefinition() : null;
        if (type.IsSZArray || Lists.Contains(definition))
        {
            return typeof(ListCodec<,>);
        }

        if (Sets.Contains(definition))
        {
            return typeof(SetCodec<,>);
        }

        return Maps.Contains(definition) ? typeof(MapCodec<,,>) : null;
    }
}
