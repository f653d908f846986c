using MessagePack;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

internal sealed class MapCodec<TMap, TKey, TValue> : Codec<TMap>
    where TMap : IEnumerable<KeyValuePair<TKey, TValue>>
    where TKey : notnull
{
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
        var map = CreateMap(isSorted, comparer);
        Expect(ref reader, MessagePackType.Map, typeof(TMap));
        var count = reader.ReadMapHeader();
        var pairs = new List<(TKey Key, TValue Value)>(count);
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
                pairs.Add((read!, value));
            }
        }

        Comparers.Fill(pairs, pair => pair.Key is not null && map.TryAdd(pair.Key, pair.Value), waits, decoder);
        return (TMap)map;
    }

    private static IDictionary<TKey, TValue> CreateMap(bool isSorted, object? comparer)
    {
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
