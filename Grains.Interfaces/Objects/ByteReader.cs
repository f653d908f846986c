using System.Runtime.InteropServices;
using System.Text;

namespace OrleansPbr.Objects;

/// <summary>Reads what a <see cref="ByteWriter"/> wrote. Bytes that do not fit throw <see cref="InvalidDataException"/>.</summary>
internal sealed class ByteReader
{
    private readonly byte[] bytes;
    private readonly int end;
    private int position;

    public ByteReader(ReadOnlyMemory<byte> memory)
    {
        var segment = MemoryMarshal.TryGetArray(memory, out var underlying) ? underlying : memory.ToArray();
        bytes = segment.Array ?? [];
        position = segment.Offset;
        end = segment.Offset + segment.Count;
    }

    public ReadOnlyMemory<byte> Remaining => bytes.AsMemory(position..end);

    public bool AtEnd => position == end;

    public long ReadNumber()
    {
        long number = 0;
        for (var shift = 0; shift < 64 && position < end; shift += 7)
        {
            var group = bytes[position++];
            number |= (long)(group & 0x7F) << shift;
            if (group < 0x80)
            {
                return number;
            }
        }

        throw new InvalidDataException("A number is cut short.");
    }

    public long ReadNear(long other)
    {
        var zigzag = ReadNumber();
        return other + ((zigzag >>> 1) ^ -(zigzag & 1));
    }

    public ReadOnlyMemory<byte> ReadBytes()
    {
        var length = ReadCount();
        position += length;
        return bytes.AsMemory(position - length, length);
    }

    public string ReadText() => Encoding.UTF8.GetString(ReadBytes().Span);

    public void ReadIds(List<ObjectId> into, ObjectId previous)
    {
        var count = ReadCount();
        into.EnsureCapacity(into.Count + count);
        for (; count > 0; count--)
        {
            var id = new ObjectId(ReadNear(previous.Bunch), ReadNear(previous.Slot));
            into.Add(id);
            previous = id;
        }
    }

    /// <summary>Each item must take at least one byte.</summary>
    public T[] ReadList<T>(Func<T> readItem)
    {
        var items = new T[ReadCount()];
        for (var index = 0; index < items.Length; index++)
        {
            items[index] = readItem();
        }

        return items;
    }

    private int ReadCount()
    {
        var count = ReadNumber();
        if ((ulong)count > (ulong)(end - position))
        {
            throw new InvalidDataException("A length reaches past the end.");
        }

        return (int)count;
    }
}
