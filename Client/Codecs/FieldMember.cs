using System.Reflection;
using MessagePack;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>Reads and writes a field through generated code.</summary>
internal sealed class FieldMember<TOwner, TValue>(FieldInfo field, string storedName, string place)
    : Member<TOwner>(storedName, place, typeof(TValue))
{
    private readonly Codec<TValue> codec = CodecTable.For<TValue>();
    private readonly FieldAccessor<TOwner, TValue> valueIn = FieldAccess.Compile<TOwner, TValue>(field);

    public override FieldInfo[] Fields { get; } = [field];

    public override void Write(ref MessagePackWriter writer, ref TOwner owner, ObjectEncoder encoder) =>
        codec.Write(ref writer, valueIn(ref owner), encoder);

    public override void Read(ref MessagePackReader reader, ref TOwner owner, ObjectDecoder decoder) =>
        valueIn(ref owner) = codec.Read(ref reader, decoder);
}

/// <summary>A partial property. Its value is in <paramref name="field"/> unless <paramref name="lazyField"/> holds it.</summary>
internal sealed class LazyFieldMember<TOwner, TValue>(FieldInfo field, FieldInfo lazyField, string storedName, string place)
    : Member<TOwner>(storedName, place, typeof(TValue))
{
    private readonly Codec<TValue> codec = CodecTable.For<TValue>();
    private readonly FieldAccessor<TOwner, TValue> valueIn = FieldAccess.Compile<TOwner, TValue>(field);
    private readonly FieldAccessor<TOwner, object?> lazyIn = FieldAccess.Compile<TOwner, object?>(lazyField);

    public override FieldInfo[] Fields { get; } = [field, lazyField];

    public override void Write(ref MessagePackWriter writer, ref TOwner owner, ObjectEncoder encoder)
    {
        encoder.Resolvable++;
        if (lazyIn(ref owner) is LazyValue<TValue> lazy)
        {
            lazy.WriteInHolder(ref writer, encoder);
        }
        else
        {
            codec.Write(ref writer, valueIn(ref owner), encoder);
        }
    }

    public override void Read(ref MessagePackReader reader, ref TOwner owner, ObjectDecoder decoder)
    {
        valueIn(ref owner) = default!;
        var stored = decoder.KeepUndecoded(ref reader, reader.Consumed);
        lazyIn(ref owner) = new LazyValue<TValue>(this, decoder.JoinCohort()) { Source = stored };
    }
}
