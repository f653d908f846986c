using System.Collections.Immutable;
using System.Collections.ObjectModel;
using System.Runtime.InteropServices;
using MessagePack;
using OrleansPbr.Mapping;

namespace OrleansPbr.Payloads;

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
    ];

    public static IEnumerable<Type> Definitions => [.. Lists, .. Sets, .. Maps];

    public static Codec? Create(Type type)
    {
        var definition = type.IsConstructedGenericType ? type.GetGenericTypeDefinition() : null;
        var codec =
            type.IsSZArray || Lists.Contains(definition) ? typeof(ListCodec<,>)
            : Sets.Contains(definition) ? typeof(SetCodec<,>)
            : Maps.Contains(definition) ? typeof(MapCodec<,,>)
            : null;
        var items = type.IsSZArray ? [type.GetElementType()!] : type.GenericTypeArguments;
        Array.ForEach(codec is null ? [] : items, item => Codecs.For(item));
        return codec is null ? null : Codecs.Make(codec, [type, .. items]);
    }
}

internal sealed class ListCodec<TList, T> : Codec<TList?>
    where TList : IEnumerable<T>
{
    private readonly Codec<T> item = Codecs.For<T>();

    private readonly bool isArray = typeof(TList).IsArray;
    private readonly bool isInterface = typeof(TList).IsInterface;
    private readonly bool takesSet = typeof(TList).IsAssignableFrom(typeof(HashSet<T>));

    private readonly Func<List<T>, object> convert = typeof(TList) switch
    {
        var type when type.IsAssignableFrom(typeof(List<T>)) => items => items,
        var type when type == typeof(ImmutableArray<T>) => items => items.ToImmutableArray(),
        var type when type == typeof(ImmutableList<T>) => items => items.ToImmutableList(),
        var type when type == typeof(Stack<T>) => items => new Stack<T>(Enumerable.Reverse(items)),
        var type => items => Activator.CreateInstance(type, items)!,
    };

    public override void Write(ref MessagePackWriter writer, TList? value, ObjectEncoder encoder)
    {
        if (value is null or ImmutableArray<T> { IsDefault: true })
        {
            writer.WriteNil();
            return;
        }

        // A set would come back as a list, and take duplicates from then on.
        if (isInterface && value is ISet<T>)
        {
            SetCodec<HashSet<T>, T>.WriteItems(ref writer, value, item, encoder, named: true);
            return;
        }

        ReadOnlySpan<T> items = !isArray && value is List<T> list ? CollectionsMarshal.AsSpan(list) : value as T[] ?? [.. value];
        writer.WriteArrayHeader(items.Length);
        foreach (var each in items)
        {
            item.Write(ref writer, each, encoder);
        }
    }

    public override TList? Read(ref MessagePackReader reader, ObjectDecoder decoder)
    {
        if (reader.TryReadNil())
        {
            return default;
        }

        if (takesSet && Comparers.IsNext(ref reader))
        {
            return (TList)SetCodec<HashSet<T>, T>.ReadSet(ref reader, item, decoder, typeof(TList));
        }

        decoder.HasEvolved |= Comparers.Read(ref reader) is not null;
        if (!isArray)
        {
            return (TList)convert(ReadItems(ref reader, item, decoder));
        }

        var items = ReadCount(ref reader) is var count and > 0 ? new T[count] : [];
        for (var i = 0; i < items.Length; i++)
        {
            items[i] = item.Read(ref reader, decoder);
        }

        return (TList)(object)items;
    }

    public static List<T> ReadItems(ref MessagePackReader reader, Codec<T> item, ObjectDecoder decoder)
    {
        var count = ReadCount(ref reader);
        var items = new List<T>(count);
        while (items.Count < count)
        {
            items.Add(item.Read(ref reader, decoder));
        }

        return items;
    }

    private static int ReadCount(ref MessagePackReader reader) =>
        reader.NextMessagePackType == MessagePackType.Array
            ? reader.ReadArrayHeader()
            : throw MappingFault.Mismatch(ref reader, typeof(TList));
}

internal sealed class SetCodec<TSet, T> : Codec<TSet>
    where TSet : IEnumerable<T>
{
    private static readonly bool MayCollide = Comparers.MayCollide(typeof(T));

    private readonly Codec<T> item = Codecs.For<T>();

    public static void WriteItems(
        ref MessagePackWriter writer,
        IEnumerable<T> set,
        Codec<T> item,
        ObjectEncoder encoder,
        bool named
    )
    {
        Comparers.Write<T>(ref writer, set, named);
        if (MayCollide)
        {
            Comparers.RequireDistinct(set, set);
        }

        writer.WriteArrayHeader(set.Count());
        foreach (var each in set)
        {
            item.Write(ref writer, each, encoder);
        }
    }

    public static object ReadSet(ref MessagePackReader reader, Codec<T> item, ObjectDecoder decoder, Type declared)
    {
        var (isSorted, comparer) = Comparers.Choose<T>(
            Comparers.Read(ref reader),
            declared,
            typeof(SortedSet<T>),
            typeof(HashSet<T>),
            decoder
        );
        ISet<T> set = isSorted ? new SortedSet<T>((IComparer<T>?)comparer) : new HashSet<T>((IEqualityComparer<T>?)comparer);
        var before = decoder.Resolved;
        var lostBefore = decoder.Lost;
        var items = ListCodec<TSet, T>.ReadItems(ref reader, item, decoder);
        if (decoder.Lost != lostBefore)
        {
            items.RemoveAll(read => read is null);
        }

        Comparers.Fill(items, set.Add, waits: decoder.Resolved != before, decoder);
        return set;
    }

    public override void Write(ref MessagePackWriter writer, TSet value, ObjectEncoder encoder) =>
        WriteItems(ref writer, value, item, encoder, named: false);

    public override TSet Read(ref MessagePackReader reader, ObjectDecoder decoder) =>
        (TSet)ReadSet(ref reader, item, decoder, typeof(TSet));
}

internal sealed class MapCodec<TMap, TKey, TValue> : Codec<TMap>
    where TMap : IEnumerable<KeyValuePair<TKey, TValue>>
    where TKey : notnull
{
    private readonly Codec<TKey> key = Codecs.For<TKey>();
    private readonly Codec<TValue> item = Codecs.For<TValue>();
    private readonly bool mayCollide = Comparers.MayCollide(typeof(TKey));

    public override void Write(ref MessagePackWriter writer, TMap value, ObjectEncoder encoder)
    {
        Comparers.Write<TKey>(ref writer, value, always: false);
        if (mayCollide)
        {
            Comparers.RequireDistinct(value, value.Select(pair => pair.Key));
        }

        writer.WriteMapHeader(value.Count());
        foreach (var pair in value)
        {
            key.Write(ref writer, pair.Key, encoder);
            item.Write(ref writer, pair.Value, encoder);
        }
    }

    public override TMap Read(ref MessagePackReader reader, ObjectDecoder decoder)
    {
        var sorted = typeof(TMap) == typeof(SortedList<TKey, TValue>) ? typeof(TMap) : typeof(SortedDictionary<TKey, TValue>);
        var (isSorted, comparer) = Comparers.Choose<TKey>(
            Comparers.Read(ref reader),
            typeof(TMap),
            sorted,
            typeof(Dictionary<TKey, TValue>),
            decoder
        );
        IDictionary<TKey, TValue> map =
            !isSorted ? new Dictionary<TKey, TValue>((IEqualityComparer<TKey>?)comparer)
            : sorted == typeof(SortedList<TKey, TValue>) ? new SortedList<TKey, TValue>((IComparer<TKey>?)comparer)
            : new SortedDictionary<TKey, TValue>((IComparer<TKey>?)comparer);
        var count =
            reader.NextMessagePackType == MessagePackType.Map
                ? reader.ReadMapHeader()
                : throw MappingFault.Mismatch(ref reader, typeof(TMap));
        var (pairs, waits) = (new List<(TKey Key, TValue Value)>(count), false);
        for (var i = 0; i < count; i++)
        {
            var before = decoder.Resolved;
            var lostBefore = decoder.Lost;
            var read = key.Read(ref reader, decoder);
            var isLost = read is null && decoder.Lost != lostBefore;
            waits |= decoder.Resolved != before;
            var value = item.Read(ref reader, decoder);
            if (!isLost)
            {
                pairs.Add((read!, value));
            }
        }

        Comparers.Fill(pairs, pair => pair.Key is not null && map.TryAdd(pair.Key, pair.Value), waits, decoder);
        return (TMap)map;
    }
}
