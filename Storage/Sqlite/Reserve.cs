using System.Security.Cryptography;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>A file that only takes up space, so that there is some to give back when the disk is full.</summary>
internal sealed class Reserve(StoreFolder folder)
{
    /// <summary>The file grows by this much at a time.</summary>
    public const int Step = 64 << 10;

    // Random, since a file system may compress zeros or leave them out.
    private static readonly byte[] Filler = RandomNumberGenerator.GetBytes(Step);

    private long length = folder.LengthOf(StoreFolder.ReserveName);

    /// <summary>What a database of this size keeps in reserve for cuts and compaction.</summary>
    public static long For(long databaseBytes) => Math.Clamp(databaseBytes / 8, 1 << 20, 128 << 20);

    /// <summary>False if the disk is too full. The file then keeps what it got.</summary>
    public bool TryGrowTo(long bytes)
    {
        if (length >= bytes)
        {
            return true;
        }

        try
        {
            using var file = File.OpenHandle(folder[StoreFolder.ReserveName], FileMode.OpenOrCreate, FileAccess.Write);
            for (length = RandomAccess.GetLength(file); length < bytes; length += Step)
            {
                RandomAccess.Write(file, Filler, length);
            }

            return true;
        }
        catch (IOException error) when (SqliteErrors.IsOutOfSpace(error))
        {
            length = folder.LengthOf(StoreFolder.ReserveName);
            return false;
        }
    }

    public void ShrinkTo(long bytes)
    {
        if (length > bytes)
        {
            using var file = File.OpenHandle(folder[StoreFolder.ReserveName], FileMode.OpenOrCreate, FileAccess.Write);
            length = Math.Min(bytes, RandomAccess.GetLength(file));
            RandomAccess.SetLength(file, length);
        }
    }
}
