using System.Buffers.Binary;
using MessagePack;

namespace OrleansPbr.Payloads;

internal static class PayloadReading
{
    /// <summary>Whether the bytes start with a reference. The reader takes several times as long over an extension.</summary>
    public static bool IsReference(ReadOnlySpan<byte> bytes, out int index, out bool isWeak)
    {
        var isReference = bytes is [MessagePackCode.FixExt4, (byte)Extension.Reference or (byte)Extension.WeakReference, _, _, _, _, ..];
        index = isReference ? BinaryPrimitives.ReadInt32LittleEndian(bytes[2..]) : 0;
        isWeak = isReference && bytes[1] == (byte)Extension.WeakReference;
        return isReference;
    }

    /// <summary>Passes over a scalar, or the header of an array or a map, and gives the number of values that are inside it.</summary>
    public static long Step(ref MessagePackReader reader)
    {
        switch (reader.NextMessagePackType)
        {
            case MessagePackType.Array:
                return reader.ReadArrayHeader();
            case MessagePackType.Map:
                return 2L * reader.ReadMapHeader();
            default:
                reader.Skip();
                return 0;
        }
    }

    /// <summary>Passes over one value. The reader's own Skip lets a negative count through, which could not be written again.</summary>
    public static void Skip(ref MessagePackReader reader)
    {
        for (long left = 1; left > 0; left--)
        {
            left += Step(ref reader);
        }
    }
}
