using MessagePack;
using OrleansPbr.Payloads;

namespace OrleansPbr.Mapping;

internal abstract class Codec
{
    public static Extension? PeekExtension(ref MessagePackReader reader)
    {
        if (reader.NextMessagePackType != MessagePackType.Extension)
        {
            return null;
        }

        return (Extension)reader.CreatePeekReader().ReadExtensionFormatHeader().TypeCode;
    }

    /// <summary>Whether an array of two comes next, which starts with an extension of this kind.</summary>
    public static bool IsPairNext(ref MessagePackReader reader, Extension first)
    {
        if (reader.NextCode != MessagePackCode.MinFixArray + 2)
        {
            return false;
        }

        var peek = reader.CreatePeekReader();
        peek.ReadArrayHeader();
        return PeekExtension(ref peek) == first;
    }

    /// <summary>Throws unless a value of this kind comes next.</summary>
    public static void Expect(ref MessagePackReader reader, MessagePackType kind, Type wanted)
    {
        if (reader.NextMessagePackType != kind)
        {
            throw MappingFault.Mismatch(ref reader, wanted);
        }
    }

    public abstract void WriteBoxed(ref MessagePackWriter writer, object value, ObjectEncoder encoder);

    public abstract object? ReadBoxed(ref MessagePackReader reader, ObjectDecoder decoder);
}

/// <summary>Writes and reads the values of one declared type.</summary>
internal abstract class Codec<T> : Codec
{
    public abstract void Write(ref MessagePackWriter writer, T value, ObjectEncoder encoder);

    public abstract T Read(ref MessagePackReader reader, ObjectDecoder decoder);

    public sealed override void WriteBoxed(ref MessagePackWriter writer, object value, ObjectEncoder encoder) =>
        Write(ref writer, (T)value, encoder);

    public sealed override object? ReadBoxed(ref MessagePackReader reader, ObjectDecoder decoder) => Read(ref reader, decoder);
}

/// <summary>Names the codec of one of this library's generic types. It gets the same type arguments.</summary>
[AttributeUsage(AttributeTargets.Class)]
internal sealed class CodecAttribute(Type definition) : Attribute
{
    public Type Definition => definition;
}
