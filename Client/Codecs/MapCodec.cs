using System.Collections.Concurrent;
using MessagePack;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

internal sealed class MapCodec<TMap, TKey, TValue> : Codec<TMap>
    where TMap : IEnumerable<KeyValuePair<TKey, TValue>>
    where TKey : notnull
{
    private static readonly bool IsConcurrent = typeof(TMap) == typeof(ConcurrentDictionary<TKey, TValue>);
    private static readonly bool IsOrdered = typeof(TMap) == typeof(OrderedDictionary<TKey, TValue>);

    private readonly Codec<TKey> key = CodecTable.For<TKey>();
    private readonly Codec<TValue> item = CodecTable.For<TValue>();
    private readonly bool mayCollide = Comparers.MayCollide(typeof(TKey));

    public override void Write(ref MessagePackWriter writer, TMap value, ObjectEncoder encoder)
    {
        Comparers.Write<TKey>(ref writer, value, always: false);
        if (mayCollide)
        {
            Comparers.RequireDistinct(value, value.Select(pair => pair.Key));
        }

        writer.WriteMapHeader(value.Count());
        var isCopiedOnLoad = encoder.IsAllCopiedOnLoad || ReferenceEquals(encoder.CopiedOnLoad, value);
        var keysHoldObjects = false;
        foreach (var pair in value)
        {
            var before = encoder.Resolvable;
            key.Write(ref writer, pair.Key, encoder);
            keysHoldObjects |= encoder.Resolvable != before;
            item.Write(ref writer, pair.Value, encoder);
        }

        if (isCopiedOnLoad && keysHoldObjects)
        {
            KeyedFills.RequireNoWait(value, value.Select(pair => pair.Key));
        }
    }

    public override TMap Read(ref MessagePackReader reader, ObjectDecoder decoder)
    {
        var sorted = typeof(TMap) == typeof(SortedList<TKey, TValue>) ? typeof(TMap) : typeof(SortedDictionary<TKey, TValue>);
        var (isSorted, comparer) = Comparers.Choose<TKey>(
            Comparers.Read(ref reader),
            typeof(TMap),
            sorted,
            IsConcurrent || IsOrdered ? typeof(TMap) : typeof(Dictionary<TKey, TValue>),
            decoder
        );

        // Its order follows the hashes of its keys, which may differ from process to process.
        decoder.HasEvolved |= IsConcurrent;
        var map = CreateMap(isSorted, comparer);
        Expect(ref reader, MessagePackType.Map, typeof(TMap));
        var count = reader.ReadMapHeader();
        var pairs = new List<KeyValuePair<TKey, TValue>>(count);
        var waits = false;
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
                pairs.Add(KeyValuePair.Create(read!, value));
            }
        }

        waits = waits && KeyedFills.DependOnObjects(pairs.Select(pair => pair.Key), isSorted, comparer);
        var keying = new KeyedFills.Keying<KeyValuePair<TKey, TValue>>(
            TryAdd: pair => pair.Key is not null && map.TryAdd(pair.Key, pair.Value),
            Finds: pair => map.ContainsKey(pair.Key)
        );
        KeyedFills.Fill(map, pairs, keying, waits, decoder);
        return (TMap)map;
    }

    private static IDictionary<TKey, TValue> CreateMap(bool isSorted, object? comparer)
    {
        if (IsConcurrent)
        {
            return new ConcurrentDictionary<TKey, TValue>((IEqualityComparer<TKey>?)comparer);
        }

        if (IsOrdered)
        {
            return new OrderedDictionary<TKey, TValue>((IEqualityComparer<TKey>?)comparer);
        }

        if (!isSorted)
        {
            return new Dictionary<TKey, TValue>((IEqualityComparer<TKey>?)comparer);
        }

        if (typeof(TMap) == typeof(SortedList<TKey, TValue>))
        {
            return new SortedList<TKey, TValue>((IComparer<TKey>?)comparer);
        }

        return new SortedDictionary<TKey, TValue>((IComparer<TKey>?)comparer);
    }
}
