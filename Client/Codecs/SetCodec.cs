using MessagePack;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

internal sealed class SetCodec<TSet, T> : Codec<TSet>
    where TSet : IEnumerable<T>
{
    private static readonly bool MayCollide = Comparers.MayCollide(typeof(T));

    private readonly Codec<T> item = CodecTable.For<T>();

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
        var isCopiedOnLoad = encoder.IsAllCopiedOnLoad || encoder.CopiedOnLoad == set;
        var before = encoder.Resolvable;
        foreach (var each in set)
        {
            item.Write(ref writer, each, encoder);
        }

        if (isCopiedOnLoad && encoder.Resolvable != before)
        {
            KeyedFills.RequireNoWait(set, set);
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

        var waits = decoder.Resolved != before && KeyedFills.DependOnObjects(items, isSorted, comparer);
        KeyedFills.Fill(set, items, new KeyedFills.Keying<T>(set.Add, set.Contains), waits, decoder);
        return set;
    }

    public override void Write(ref MessagePackWriter writer, TSet value, ObjectEncoder encoder) =>
        WriteItems(ref writer, value, item, encoder, named: false);

    public override TSet Read(ref MessagePackReader reader, ObjectDecoder decoder) =>
        (TSet)ReadSet(ref reader, item, decoder, typeof(TSet));
}
