using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using MessagePack;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>An enum is stored as its number, so its names may change and its numbers may not.</summary>
internal sealed class EnumCodec<TEnum, TNumber> : Codec<TEnum>
    where TEnum : struct
    where TNumber : struct
{
    // An enum may serve as an id, and then has any number of values.
    private const int MostRemembered = 4096;

    private readonly Codec<TNumber> numbers = CodecTable.For<TNumber>();
    private readonly EnumUse use = EnumUse.Of(typeof(TEnum));
    private readonly ConcurrentDictionary<TNumber, bool> noted = [];
    private int remembered;

    public override void Write(ref MessagePackWriter writer, TEnum value, ObjectEncoder encoder)
    {
        var number = Unsafe.BitCast<TEnum, TNumber>(value);
        if (!noted.ContainsKey(number))
        {
            Note(number);
        }

        numbers.Write(ref writer, number, encoder);
    }

    public override TEnum Read(ref MessagePackReader reader, ObjectDecoder decoder) =>
        Unsafe.BitCast<TNumber, TEnum>(numbers.Read(ref reader, decoder));

    private void Note(TNumber number)
    {
        use.Note(EnumUse.NumberOf(number));
        if (remembered < MostRemembered && noted.TryAdd(number, true))
        {
            Interlocked.Increment(ref remembered);
        }
    }
}
