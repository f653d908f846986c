using System.Buffers;
using System.Globalization;
using System.Numerics;
using System.Runtime.InteropServices;
using System.Text;
using MessagePack;
using OrleansPbr.Mapping;
using OrleansPbr.Payloads;

namespace OrleansPbr.Codecs;

/// <summary>Values without parts. Each comes back exactly.</summary>
internal static class ScalarCodecs
{
    private static readonly CultureInfo Plain = CultureInfo.InvariantCulture;

    public static IReadOnlyDictionary<Type, Codec> All { get; } =
        new Codec[]
        {
            new BooleanCodec(),
            new StringCodec(),
            new BytesCodec(),
            new CharCodec(),
            new IntegerCodec<sbyte>(),
            new IntegerCodec<byte>(),
            new IntegerCodec<short>(),
            new IntegerCodec<ushort>(),
            new IntegerCodec<int>(),
            new IntegerCodec<uint>(),
            new IntegerCodec<long>(),
            new IntegerCodec<ulong>(),
            new IntegerCodec<Int128>(),
            new IntegerCodec<UInt128>(),
            new IntegerCodec<BigInteger>(),
            new FloatCodec<Half>(),
            new FloatCodec<float>(),
            new FloatCodec<double>(),
            new DecimalCodec(),
            new DateTimeCodec(),
            new DateTimeOffsetCodec(),
            new TextCodec<DateOnly>(
                Extension.DateOnly,
                value => value.ToString("O", Plain),
                text => DateOnly.ParseExact(text, "O", Plain)
            ),
            new TextCodec<TimeOnly>(
                Extension.TimeOnly,
                value => value.ToString("O", Plain),
                text => TimeOnly.ParseExact(text, "O", Plain)
            ),
            new TextCodec<TimeSpan>(
                Extension.TimeSpan,
                value => value.ToString("c", Plain),
                text => TimeSpan.ParseExact(text, "c", Plain)
            ),
            new TextCodec<Guid>(Extension.Guid, value => value.ToString(), Guid.Parse),
            new TextCodec<ObjectId>(Extension.ObjectId, value => value.ToString(), ObjectId.Parse),
            new TextCodec<Uri>(Extension.Uri, FormatUri, text => new Uri(text, UriKind.RelativeOrAbsolute)),
            new TextCodec<Version>(Extension.Version, value => value.ToString(), Version.Parse),
        }.ToDictionary(codec => codec.GetType().BaseType!.GenericTypeArguments[0]);

    public static void WriteText(ref MessagePackWriter writer, Extension kind, string text)
    {
        var length = Encoding.UTF8.GetByteCount(text);
        writer.WriteExtensionFormatHeader(new ExtensionHeader((sbyte)kind, length));
        writer.Advance(Encoding.UTF8.GetBytes(text, writer.GetSpan(length)));
    }

    public static string ReadText(ref MessagePackReader reader, Extension kind, Type wanted)
    {
        if (Codec.PeekExtension(ref reader) != kind)
        {
            throw MappingFault.Mismatch(ref reader, wanted);
        }

        return Encoding.UTF8.GetString(reader.ReadExtensionFormat().Data);
    }

    // The text of an absolute Unix path would come back as a relative address.
    private static string FormatUri(Uri value) =>
        value.IsAbsoluteUri && value.OriginalString.StartsWith('/') ? value.AbsoluteUri : value.OriginalString;

    private sealed class BooleanCodec : Codec<bool>
    {
        public override void Write(ref MessagePackWriter writer, bool value, ObjectEncoder encoder) => writer.Write(value);

        public override bool Read(ref MessagePackReader reader, ObjectDecoder decoder)
        {
            Expect(ref reader, MessagePackType.Boolean, typeof(bool));
            return reader.ReadBoolean();
        }
    }

    private sealed class StringCodec : Codec<string?>
    {
        public override void Write(ref MessagePackWriter writer, string? value, ObjectEncoder encoder)
        {
            // UTF-8 would turn half a surrogate pair into a replacement mark.
            if (
                value.AsSpan().ContainsAnyInRange('\uD800', '\uDFFF')
                && Encoding.UTF8.GetString(Encoding.UTF8.GetBytes(value!)) != value
            )
            {
                writer.WriteExtensionFormat(
                    new ExtensionResult((sbyte)Extension.RawText, MemoryMarshal.AsBytes(value.AsSpan()).ToArray())
                );
                return;
            }

            writer.Write(value);
        }

        public override string? Read(ref MessagePackReader reader, ObjectDecoder decoder) =>
            reader.NextMessagePackType switch
            {
                MessagePackType.String when reader.TryReadStringSpan(out var utf8) => decoder.Strings.Decode(utf8),
                MessagePackType.String or MessagePackType.Nil => reader.ReadString(),
                _ when PeekExtension(ref reader) == Extension.RawText => new string(
                    MemoryMarshal.Cast<byte, char>(reader.ReadExtensionFormat().Data.ToArray())
                ),
                _ => throw MappingFault.Mismatch(ref reader, typeof(string)),
            };
    }

    private sealed class CharCodec : Codec<char>
    {
        private readonly StringCodec text = new();

        public override void Write(ref MessagePackWriter writer, char value, ObjectEncoder encoder) =>
            text.Write(ref writer, value.ToString(), encoder);

        public override char Read(ref MessagePackReader reader, ObjectDecoder decoder)
        {
            if (text.Read(ref reader, decoder) is not [var only])
            {
                throw new MappingFault("the stored text is not one character");
            }

            return only;
        }
    }

    private sealed class BytesCodec : Codec<byte[]?>
    {
        public override void Write(ref MessagePackWriter writer, byte[]? value, ObjectEncoder encoder) => writer.Write(value);

        public override byte[]? Read(ref MessagePackReader reader, ObjectDecoder decoder)
        {
            if (reader.TryReadNil())
            {
                return null;
            }

            Expect(ref reader, MessagePackType.Binary, typeof(byte[]));
            return reader.ReadBytes()?.ToArray();
        }
    }

    private sealed class TextCodec<T>(Extension kind, Func<T, string> format, Func<string, T> parse) : Codec<T>
    {
        public override void Write(ref MessagePackWriter writer, T value, ObjectEncoder encoder)
        {
            if (value is null)
            {
                writer.WriteNil();
                return;
            }

            WriteText(ref writer, kind, format(value));
        }

        public override T Read(ref MessagePackReader reader, ObjectDecoder decoder) =>
            !typeof(T).IsValueType && reader.TryReadNil() ? default! : parse(ReadText(ref reader, kind, typeof(T)));
    }
}

internal sealed class NullableCodec<T> : Codec<T?>
    where T : struct
{
    private readonly Codec<T> inner = CodecTable.For<T>();

    public override void Write(ref MessagePackWriter writer, T? value, ObjectEncoder encoder)
    {
        if (value is { } present)
        {
            inner.Write(ref writer, present, encoder);
        }
        else
        {
            writer.WriteNil();
        }
    }

    public override T? Read(ref MessagePackReader reader, ObjectDecoder decoder) =>
        reader.TryReadNil() ? null : inner.Read(ref reader, decoder);
}
