using System.Globalization;
using System.Numerics;
using MessagePack;
using OrleansPbr.Mapping;
using OrleansPbr.Payloads;

namespace OrleansPbr.Codecs;

/// <summary>A number may be read as any type from which it converts back unchanged. Otherwise it overflows.</summary>
internal static class Numbers
{
    public static decimal ReadDecimal(ref MessagePackReader reader) =>
        decimal.Parse(ScalarCodecs.ReadText(ref reader, Extension.Decimal, typeof(decimal)), CultureInfo.InvariantCulture);

    public static BigInteger ReadWhole(ref MessagePackReader reader, Type wanted, ObjectDecoder decoder)
    {
        if (reader.NextMessagePackType == MessagePackType.Integer)
        {
            return reader.NextCode == MessagePackCode.UInt64 ? (BigInteger)reader.ReadUInt64() : reader.ReadInt64();
        }

        decoder.HasEvolved = true;
        if (reader.NextMessagePackType == MessagePackType.Float)
        {
            return Whole(reader.ReadDouble());
        }

        if (Codec.PeekExtension(ref reader) == Extension.Decimal)
        {
            return Whole(ReadDecimal(ref reader));
        }

        return BigInteger.Parse(ScalarCodecs.ReadText(ref reader, Extension.BigInteger, wanted), CultureInfo.InvariantCulture);
    }

    /// <summary>By the shortest text that stands for it, so that 0.1 stays 0.1. A cast would keep only 15 digits.</summary>
    public static decimal ToDecimal<T>(T value)
        where T : IBinaryFloatingPointIeee754<T>
    {
        var plain = CultureInfo.InvariantCulture;
        RequireExact(decimal.TryParse(value.ToString(null, plain), NumberStyles.Float, plain, out var result));
        RequireExact(T.Parse(result.ToString(plain), plain) == value);
        return result;
    }

    public static void RequireExact(bool convertsBack)
    {
        if (!convertsBack)
        {
            throw new OverflowException();
        }
    }

    private static BigInteger Whole<T>(T value)
        where T : INumber<T>
    {
        RequireExact(T.IsInteger(value));
        return BigInteger.CreateChecked(value);
    }
}

internal sealed class IntegerCodec<T> : Codec<T>
    where T : IBinaryInteger<T>
{
    public override void Write(ref MessagePackWriter writer, T value, ObjectEncoder encoder)
    {
        var signed = long.CreateSaturating(value);
        if (T.CreateTruncating(signed) == value)
        {
            writer.Write(signed);
            return;
        }

        var unsigned = ulong.CreateSaturating(value);
        if (T.CreateTruncating(unsigned) == value)
        {
            writer.Write(unsigned);
            return;
        }

        ScalarCodecs.WriteText(ref writer, Extension.BigInteger, value.ToString(null, CultureInfo.InvariantCulture));
    }

    public override T Read(ref MessagePackReader reader, ObjectDecoder decoder) =>
        reader.NextMessagePackType == MessagePackType.Integer && reader.NextCode != MessagePackCode.UInt64
            ? T.CreateChecked(reader.ReadInt64())
            : T.CreateChecked(Numbers.ReadWhole(ref reader, typeof(T), decoder));
}

internal sealed class FloatCodec<T> : Codec<T>
    where T : struct, IBinaryFloatingPointIeee754<T>
{
    public override void Write(ref MessagePackWriter writer, T value, ObjectEncoder encoder)
    {
        if (typeof(T) == typeof(double))
        {
            writer.Write(double.CreateTruncating(value));
        }
        else
        {
            writer.Write(float.CreateTruncating(value));
        }
    }

    public override T Read(ref MessagePackReader reader, ObjectDecoder decoder)
    {
        if (typeof(T) == typeof(double) && reader.NextCode == MessagePackCode.Float64)
        {
            return T.CreateTruncating(reader.ReadDouble());
        }

        if (typeof(T) == typeof(float) && reader.NextCode == MessagePackCode.Float32)
        {
            return T.CreateTruncating(reader.ReadSingle());
        }

        decoder.HasEvolved = true;
        if (reader.NextMessagePackType == MessagePackType.Float)
        {
            var stored = reader.ReadDouble();
            var narrow = T.CreateTruncating(stored);
            Numbers.RequireExact(double.CreateTruncating(narrow).Equals(stored));
            return narrow;
        }

        if (PeekExtension(ref reader) == Extension.Decimal)
        {
            var stored = Numbers.ReadDecimal(ref reader);
            var near = T.Parse(stored.ToString(CultureInfo.InvariantCulture), CultureInfo.InvariantCulture);
            Numbers.RequireExact(Numbers.ToDecimal(near) == stored);
            return near;
        }

        var whole = Numbers.ReadWhole(ref reader, typeof(T), decoder);
        var value = T.CreateTruncating(whole);
        Numbers.RequireExact(BigInteger.CreateChecked(value) == whole);
        return value;
    }
}

internal sealed class DecimalCodec : Codec<decimal>
{
    public override void Write(ref MessagePackWriter writer, decimal value, ObjectEncoder encoder) =>
        ScalarCodecs.WriteText(
            ref writer,
            Extension.Decimal,
            (value == 0 && decimal.IsNegative(value) ? "-" : "") + value.ToString(CultureInfo.InvariantCulture)
        );

    public override decimal Read(ref MessagePackReader reader, ObjectDecoder decoder)
    {
        if (PeekExtension(ref reader) == Extension.Decimal)
        {
            return Numbers.ReadDecimal(ref reader);
        }

        decoder.HasEvolved = true;
        return reader.NextCode switch
        {
            MessagePackCode.Float32 => Numbers.ToDecimal(reader.ReadSingle()),
            MessagePackCode.Float64 => Numbers.ToDecimal(reader.ReadDouble()),
            _ => (decimal)Numbers.ReadWhole(ref reader, typeof(decimal), decoder),
        };
    }
}
