using MessagePack;
using OrleansPbr.Codecs;
using OrleansPbr.Mapping;

namespace OrleansPbr.Collections;

/// <summary>
/// A value in a persistent collection. It stays undecoded until it is asked for, so its neighbours' objects are not loaded.
/// </summary>
[Codec(typeof(CellCodec<>))]
internal sealed class Cell<T> : Loaded
{
    private static Codec<T>? codec;

    [ThreadStatic]
    private static ObjectEncoder? scale;

    private T value = default!;
    private List<CopiedValue>? copies;
    private bool wasSeen;

    /// <summary>A value that replaces one which was read is a change to that, and keeps its unknown members.</summary>
    public Cell(T value, Cell<T>? replaced = null)
    {
        this.value = value;
        IsDecoded = true;
        wasSeen = true;
        copies = replaced is not null && replaced.wasSeen ? replaced.copies : null;
        Bytes = Weigh();
    }

    public Cell(Fragment stored)
    {
        Source = stored;
        Bytes = stored.Bytes.Length;
    }

    public bool IsDecoded { get; private set; }

    /// <summary>Its size when it was set or loaded.</summary>
    public int Bytes { get; }

    public override string Place => $"A value of type {TypeNames.Show(typeof(T))} in a persistent collection";

    private static Codec<T> ValueCodec => codec ??= CodecTable.For<T>();

    public static async ValueTask DecodeAsync(IReadOnlyList<Cell<T>> cells, CancellationToken cancellationToken)
    {
        if (cells.FirstOrDefault(cell => !cell.IsDecoded) is not { } first)
        {
            return;
        }

        var decoded = await first.Source.Origin.DecodeAsync(Undecoded, () => first.Place, cancellationToken);
        decoded.ForEach(cell => cell.IsDecoded = true);

        List<Cell<T>> Undecoded() => [.. cells.Where(cell => !cell.IsDecoded)];
    }

    public async ValueTask<T> GetAsync(CancellationToken cancellationToken)
    {
        if (!IsDecoded)
        {
            await DecodeAsync([this], cancellationToken);
        }

        return Show();
    }

    /// <summary>The decoded value, for the program.</summary>
    public T Show()
    {
        wasSeen = true;
        return value;
    }

    public override void Read(ref MessagePackReader reader, ObjectDecoder decoder)
    {
        value = ValueCodec.Read(ref reader, decoder);
        copies = decoder.Copies;
    }

    /// <summary>Whether the stored bytes still say what it holds.</summary>
    public bool IsAsStored(ObjectScope? scope)
    {
        if (!IsDecoded)
        {
            return true;
        }

        if (Baseline is null || scope is null)
        {
            return false;
        }

        var encoder = new ObjectEncoder(scope);
        encoder.Encode(this);
        return encoder.Matches(Baseline) && (scope.IsReadOnly || !encoder.MetNewObject);
    }

    public override void Write(ref MessagePackWriter writer, ObjectEncoder encoder)
    {
        var outerMatcher = encoder.Matcher;
        var outerMember = encoder.Member;
        encoder.Matcher = null;
        if (copies is not null)
        {
            encoder.Matcher = new CopyMatcher(copies, typeof(T));
            encoder.Member = null;
        }

        ValueCodec.Write(ref writer, value, encoder);
        encoder.Matcher?.RequireNoneLost();
        encoder.Matcher = outerMatcher;
        encoder.Member = outerMember;
    }

    private int Weigh()
    {
        var encoder = scale ?? new ObjectEncoder(scope: null);
        encoder.Encode(this);

        // A buffer that has grown large is not kept.
        scale = encoder.Length > Node<T, T>.FullBytes ? null : encoder;
        return encoder.Length;
    }
}

internal sealed class CellCodec<T> : Codec<Cell<T>>
{
    public override void Write(ref MessagePackWriter writer, Cell<T> value, ObjectEncoder encoder)
    {
        if (value.IsAsStored(encoder.Scope))
        {
            value.Source.CopyTo(ref writer, encoder);
        }
        else
        {
            value.Write(ref writer, encoder);
        }
    }

    public override Cell<T> Read(ref MessagePackReader reader, ObjectDecoder decoder) =>
        new(decoder.KeepUndecoded(ref reader, reader.Consumed));
}
