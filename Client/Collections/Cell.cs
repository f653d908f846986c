using MessagePack;
using OrleansPbr.Codecs;
using OrleansPbr.Mapping;

namespace OrleansPbr.Collections;

/// <summary>
/// A value in a persistent collection. It stays undecoded until it is asked for, so its neighbours' objects are not loaded.
/// </summary>
[Codec(typeof(CellCodec<>))]
internal sealed class Cell<T> : KeptValue<T>
{
    private static readonly bool MayGrow = !CodecTable.IsScalar(typeof(T)) && !TypeNames.IsPersistent(typeof(T));

    [ThreadStatic]
    private static ObjectEncoder? scale;

    private bool wasSeen;

    /// <summary>A value that replaces one which was read is a change to that, and keeps its unknown members.</summary>
    public Cell(T value, Cell<T>? replaced = null)
    {
        Value = value;
        State = DecodeState.Decoded;
        wasSeen = true;
        Copies = replaced is not null && replaced.wasSeen ? replaced.Copies : null;
        Bytes = Weigh();
    }

    public Cell(Fragment stored)
    {
        Source = stored;
        Bytes = stored.Bytes.Length;
    }

    /// <summary>Its size when it was set or loaded, or found to have grown.</summary>
    public int Bytes { get; private set; }

    public override string Place => $"A value of type {TypeNames.Show(typeof(T))} in a persistent collection";

    public static ValueTask DecodeAsync(IReadOnlyList<Cell<T>> cells, CancellationToken cancellationToken) =>
        cells.FirstOrDefault(cell => !cell.IsDecoded)?.Source.Origin.DecodeAsync(cells, cancellationToken) ?? default;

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
        return Value;
    }

    /// <summary>Whether the program has made the value larger in place. A conversion to a newer class does not count.</summary>
    public bool NoteGrowth()
    {
        if (!MayGrow || !wasSeen)
        {
            return false;
        }

        var now = Weigh();
        if (now <= (Baseline?.Payload.Length ?? Bytes))
        {
            return false;
        }

        Bytes = now;
        return true;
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
    public override void Write(ref MessagePackWriter writer, Cell<T> value, ObjectEncoder encoder) =>
        value.WriteInHolder(ref writer, encoder);

    public override Cell<T> Read(ref MessagePackReader reader, ObjectDecoder decoder) =>
        new(decoder.KeepUndecoded(ref reader, reader.Consumed));
}
