using MessagePack;
using OrleansPbr.Mapping;
using OrleansPbr.Payloads;
using OrleansPbr.Typed;

namespace OrleansPbr.Collections;

/// <summary>A value in a persistent collection. It stays undecoded until it is asked for, so its neighbours' objects are not loaded.</summary>
internal sealed class Cell<T> : Loaded
{
    private static Codec<T>? codec;

    [ThreadStatic]
    private static ObjectEncoder? scale;

    private T value = default!;
    private List<HeldRest>? held;
    private bool wasSeen;

    /// <summary>A value that replaces one which was read is a change to that, and keeps its unknown members.</summary>
    public Cell(T value, Cell<T>? replaced = null)
    {
        (this.value, IsDecoded, wasSeen, held) = (value, true, true, replaced is { wasSeen: true } ? replaced.held : null);
        (scale ??= new ObjectEncoder(null)).Encode(this);
        Bytes = scale.Length;
        scale = Bytes > Node<T, T>.FullBytes ? null : scale;
    }

    public Cell(Fragment stored) => (Source, Bytes) = (stored, stored.Bytes.Length);

    public bool IsDecoded { get; private set; }

    /// <summary>Its size when it was set or loaded.</summary>
    public int Bytes { get; }

    public override string Place => $"A value of type {TypeNames.Show(typeof(T))} in a persistent collection";

    public static async ValueTask DecodeAsync(IReadOnlyList<Cell<T>> cells, CancellationToken cancellationToken)
    {
        if (cells.FirstOrDefault(cell => !cell.IsDecoded) is not { } first)
        {
            return;
        }

        var decoded = await first.Source.Origin.LoadAsync(
            loader =>
            {
                var wanted = cells.Where(cell => !cell.IsDecoded).ToList();
                wanted.ForEach(loader.Add);
                return wanted;
            },
            () => first.Place,
            cancellationToken
        );
        decoded.ForEach(cell => cell.IsDecoded = true);
    }

    public async ValueTask<T> GetAsync(CancellationToken cancellationToken)
    {
        await (IsDecoded ? default : DecodeAsync([this], cancellationToken));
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
        value = (codec ??= Codecs.For<T>()).Read(ref reader, decoder);
        held = decoder.Held;
    }

    /// <summary>Whether the stored bytes still say what it holds.</summary>
    public bool IsAsStored(Transaction? transaction)
    {
        if (!IsDecoded || Baseline is null || transaction is null)
        {
            return !IsDecoded;
        }

        var encoder = new ObjectEncoder(transaction);
        encoder.Encode(this);
        return encoder.Matches(Baseline) && (transaction.Untyped.IsReadOnly || !encoder.MetNewObject);
    }

    public override void Write(ref MessagePackWriter writer, ObjectEncoder encoder)
    {
        var (outer, member) = (encoder.Claims, encoder.Member);
        encoder.Claims = held is null ? null : new Claims(held, typeof(T));
        encoder.Member = held is null ? member : null;
        (codec ??= Codecs.For<T>()).Write(ref writer, value, encoder);
        encoder.Claims?.RequireNoneLost();
        (encoder.Claims, encoder.Member) = (outer, member);
    }
}

internal sealed class CellCodec<T> : Codec<Cell<T>>
{
    public override void Write(ref MessagePackWriter writer, Cell<T> value, ObjectEncoder encoder)
    {
        if (value.IsAsStored(encoder.Transaction))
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
