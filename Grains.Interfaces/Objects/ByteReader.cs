using System.Text;

namespace OrleansPbr.Objects;

/// <summary>Reads what a <see cref="ByteWriter"/> wrote. Bytes that do not fit throw <see cref="InvalidDataException"/>.</summary>
internal sealed class ByteReader(ReadOnlyMemory<byte> bytes)
{
    private int position;

    public ReadOnlyMemory<byte> Rest => bytes[position..];

    public bool AtEnd => position == bytes.Length;

    public long ReadNumber()
    {
        var span = bytes.Span;
        long number = 0;
        for (var shift = 0; shift < 64 && position < span.Length; shift += 7)
        {
            var group = span[position++];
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
        return bytes.Slice(position - length, length);
    }

    public string ReadText() => Encoding.UTF8.GetString(ReadBytes().Span);

    public void ReadIds(List<ObjectId> into, ObjectId previous)
    {
        var count = ReadCount();
        into.EnsureCapacity(into.Count + count);
        for (; count > 0; count--)
        {
            into.Add(previous = new ObjectId(ReadNear(previous.Bunch), ReadNear(previous.Slot)));
        }
    }

    private int ReadCount() =>
        ReadNumber() is var count && (ulong)count <= (ulong)(bytes.Length - position)
            ? (int)count
            : throw new InvalidDataException("A length reaches past the end.");
}
