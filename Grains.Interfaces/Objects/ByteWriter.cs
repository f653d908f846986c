using System.Text;

namespace OrleansPbr.Objects;

/// <summary>Appends numbers in seven-bit groups, lowest first, and byte strings behind their length.</summary>
internal sealed class ByteWriter(int capacity = 64)
{
    private byte[] buffer = new byte[capacity];

    public int Length { get; private set; }

    public ReadOnlySpan<byte> Written => buffer.AsSpan(0, Length);

    public void WriteNumber(long number)
    {
        MakeRoom(10);
        var bits = (ulong)number;
        while (bits >= 0x80)
        {
            buffer[Length++] = (byte)(bits | 0x80);
            bits >>= 7;
        }

        buffer[Length++] = (byte)bits;
    }

    /// <summary>Writes a number as its zigzag distance from another, which is short when they are close.</summary>
    public void WriteNear(long number, long other) => WriteNumber(((number - other) << 1) ^ ((number - other) >> 63));

    public void WriteBytes(ReadOnlySpan<byte> bytes)
    {
        WriteNumber(bytes.Length);
        WriteRaw(bytes);
    }

    public void WriteText(string text) => WriteBytes(Encoding.UTF8.GetBytes(text));

    /// <summary>Writes a count, then each id near the one before it.</summary>
    public void WriteIds(ReadOnlySpan<ObjectId> ids, ObjectId previous)
    {
        WriteNumber(ids.Length);
        foreach (var id in ids)
        {
            WriteNear(id.Bunch, previous.Bunch);
            WriteNear(id.Slot, previous.Slot);
            previous = id;
        }
    }

    public void WriteList<T>(IReadOnlyCollection<T> items, Action<T> writeItem)
    {
        WriteNumber(items.Count);
        foreach (var item in items)
        {
            writeItem(item);
        }
    }

    public void WriteRaw(ReadOnlySpan<byte> bytes)
    {
        MakeRoom(bytes.Length);
        bytes.CopyTo(buffer.AsSpan(Length));
        Length += bytes.Length;
    }

    private void MakeRoom(int bytes)
    {
        if (buffer.Length - Length < bytes)
        {
            Array.Resize(ref buffer, (int)Math.Min(Array.MaxLength, Math.Max(buffer.Length * 2L, (long)Length + bytes + 64)));
        }
    }
}
