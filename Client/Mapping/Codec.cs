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

    /// <summary>Throws unless a value of this kind comes next.</summary>
    public static void Expect(ref MessagePackReader reader, MessagePackType kind, Type wanted)
    {
        if (reader.NextMessagePackType != kind)
        {
            throw MappingFault.Mismatch(ref reader, wanted);
        }
    }
}

/// <summary>Writes and reads the values of one declared type.</summary>
internal abstract class Codec<T> : Codec
{
    public abstract void Write(ref MessagePackWriter writer, T value, ObjectEncoder encoder);

    public abstract T Read(ref MessagePackReader reader, ObjectDecoder decoder);
}

/// <summary>Names the codec of one of this library's generic types. It gets the same type arguments.</summary>
[AttributeUsage(AttributeTargets.Class)]
internal sealed class CodecAttribute(Type definition) : Attribute
{
    public Type Definition => definition;
}
