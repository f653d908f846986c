using MessagePack;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

internal static class ConverterTypes
{
    /// <summary>The type that a converter takes, and the one that it stores.</summary>
    public static Type[] SidesOf(Type converter)
    {
        for (var level = converter; level is not null; level = level.BaseType)
        {
            if (level.IsGenericType && level.GetGenericTypeDefinition() == typeof(PersistentConverter<,>))
            {
                return level.GetGenericArguments();
            }
        }

        throw new MappingFault($"[PersistentConverter] names {converter}, which is no PersistentConverter<T, TStored>");
    }

    /// <summary>The converter, with its type arguments, if it takes this type. Else null.</summary>
    public static Type? CloseFor(Type converter, Type type)
    {
        var taken = SidesOf(converter)[0];
        if (!converter.IsGenericTypeDefinition)
        {
            return taken == type ? converter : null;
        }

        var isOfFamily = type.IsConstructedGenericType
            && taken.IsGenericType
            && taken.GetGenericTypeDefinition() == type.GetGenericTypeDefinition();
        var closed = isOfFamily ? TypeFinder.Construct(converter, type.GenericTypeArguments) : null;
        return closed is not null && SidesOf(closed)[0] == type ? closed : null;
    }
}

/// <summary>A type that is stored as another.</summary>
/// <param name="converter">Converts between the two.</param>
/// <param name="hasFields">Whether the type could also be stored field by field, as it was before it had a converter.</param>
internal sealed class ConverterCodec<T, TStored>(PersistentConverter<T, TStored> converter, bool hasFields) : Codec<T?>, IConverterCodec
{
    // The program's converter may copy any part of what it gets. This library's look at the outermost collection only.
    private readonly bool mayCopyParts = converter.GetType().Assembly != typeof(Codec).Assembly;
    private Codec<TStored>? codec;

    // Made at first use, since what is stored may hold the type again.
    private Codec<TStored> StoredCodec => codec ??= CodecTable.For<TStored>();

    public override void Write(ref MessagePackWriter writer, T? value, ObjectEncoder encoder)
    {
        if (value is null)
        {
            writer.WriteNil();
            return;
        }

        var site = encoder.Enter();
        var stored = Convert(converter.ToStored, value);
        encoder.CopiedOnLoad = converter is IWrappingConverter ? null : stored;
        var outer = encoder.IsAllCopiedOnLoad;
        encoder.IsAllCopiedOnLoad |= mayCopyParts;
        StoredCodec.Write(ref writer, stored, encoder);
        encoder.IsAllCopiedOnLoad = outer;
        encoder.Leave(site);
    }

    public override T? Read(ref MessagePackReader reader, ObjectDecoder decoder)
    {
        if (reader.TryReadNil())
        {
            return default;
        }

        // Nothing promises that converting there and back gives the same bytes.
        decoder.HasEvolved = true;
        if (hasFields && reader.NextMessagePackType == MessagePackType.Map && !CodecTable.IsStoredAsMap(typeof(TStored)))
        {
            return new ValueCodec<T>().Read(ref reader, decoder);
        }

        var site = decoder.Enter();
        var fillsBefore = decoder.Fills.Count;
        var stored = StoredCodec.Read(ref reader, decoder);
        decoder.Leave(site);
        var waits = decoder.Fills.Count > fillsBefore;
        if (waits && (mayCopyParts || (converter is not IWrappingConverter && ReferenceEquals(decoder.Fills[^1].Collection, stored))))
        {
            throw KeyedFills.CannotWait();
        }

        // A subject that has stalled is read again.
        return decoder.HasStalled ? default : Convert(converter.FromStored, stored);
    }

    private TTo Convert<TFrom, TTo>(Func<TFrom, TTo> convert, TFrom value)
    {
        try
        {
            return convert(value);
        }
        catch (Exception error) when (error is not (PbrException or MappingFault or OutOfMemoryException))
        {
            throw new MappingFault($"its converter {TypeNames.Show(converter.GetType())} threw {error.GetType().Name}: {error.Message}");
        }
    }
}

/// <summary>A converter whose value shows the stored collection, which may therefore be filled later.</summary>
internal interface IWrappingConverter;

/// <summary>A <see cref="ConverterCodec{T, TStored}"/> of any types.</summary>
internal interface IConverterCodec;
