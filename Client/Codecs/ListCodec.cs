using System.Collections.Immutable;
using System.Runtime.InteropServices;
using MessagePack;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

internal sealed class ListCodec<TList, T> : Codec<TList?>
    where TList : IEnumerable<T>
{
    private readonly Codec<T> item = CodecTable.For<T>();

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

        var count = ReadCount(ref reader);
        var items = count > 0 ? new T[count] : [];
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

    private static int ReadCount(ref MessagePackReader reader)
    {
        Expect(ref reader, MessagePackType.Array, typeof(TList));
        return reader.ReadArrayHeader();
    }
}
