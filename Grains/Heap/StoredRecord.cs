using System.Buffers.Binary;
using System.IO.Hashing;
using OrleansPbr.Inspection;
using OrleansPbr.Objects;

namespace OrleansPbr.Heap;

/// <summary>
/// The stored form of a commit to one bunch: a checksum, the format version, the effects and a block of objects.
/// The checksum is seeded, so bytes in the wrong row fail it.
/// </summary>
internal static class StoredRecord
{
    private const byte Format = 1;
    private const int ChecksumBytes = 8;

    public static byte[] Seal(long bunch, ReadOnlySpan<byte> effects, ReadOnlySpan<byte> objects, long checkpoint = 0)
    {
        var record = new byte[ChecksumBytes + 1 + effects.Length + objects.Length];
        record[ChecksumBytes] = Format;
        effects.CopyTo(record.AsSpan(ChecksumBytes + 1));
        objects.CopyTo(record.AsSpan(ChecksumBytes + 1 + effects.Length));
        BinaryPrimitives.WriteUInt64LittleEndian(record, ChecksumOf(record, bunch, checkpoint));
        return record;
    }

    public static (Effects Effects, ReadOnlyMemory<byte> Objects) Open(
        long bunch,
        long timestamp,
        byte[]? record,
        bool isCheckpoint
    )
    {
        if (record is null || !IsWhole(record, bunch, isCheckpoint ? timestamp : 0))
        {
            var what = isCheckpoint ? "checkpoint" : "journal record";
            var harm = record is null ? "is missing" : "fails its checksum";
            throw new StoreDamagedException(
                $"Bunch {bunch:x} is damaged: its {what} at timestamp {timestamp} {harm}. What it refers to is kept. {Damage.Advice}"
            );
        }

        if (record[ChecksumBytes] != Format)
        {
            throw new StoreFormatException(
                $"Bunch {bunch:x} has a record of format {record[ChecksumBytes]}, and this version of OrleansPbr reads format {Format}. "
                    + "It was left untouched. Upgrade OrleansPbr."
            );
        }

        var bytes = new ByteReader(record.AsMemory(ChecksumBytes + 1));
        var effects = Effects.Read(bunch, bytes);
        return (effects, bytes.Remaining);
    }

    private static bool IsWhole(byte[] record, long bunch, long checkpoint) =>
        record.Length > ChecksumBytes && BinaryPrimitives.ReadUInt64LittleEndian(record) == ChecksumOf(record, bunch, checkpoint);

    private static ulong ChecksumOf(byte[] record, long bunch, long checkpoint) =>
        XxHash3.HashToUInt64(record.AsSpan(ChecksumBytes), bunch ^ BinaryPrimitives.ReverseEndianness(checkpoint));
}
