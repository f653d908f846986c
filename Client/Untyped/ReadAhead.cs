using OrleansPbr.Replicas;

namespace OrleansPbr.Untyped;

/// <summary>
/// How much one transaction asks for beyond the objects that it needs: more while that gets used and less while it does not, so
/// traversals speed up and point reads stay small. It also keeps what came ahead and did not fit in the replicas.
/// </summary>
internal sealed class ReadAhead
{
    public const int MostBytes = 4 << 20;

    private const int LeastBytes = 512;
    private const long MostKeptBytes = 64 << 20;

    private readonly Dictionary<ObjectId, StoredObject?> kept = [];
    private long keptBytes;
    private int bytesToAsk = LeastBytes;
    private int received;
    private int used;

    // Only a hint, so it needs no lock.
    public void NoteUsed() => used++;

    /// <summary>Counts the objects that came unasked, and keeps them unless the replicas do.</summary>
    public void Receive(long bunch, ReadOnlySpan<(long Slot, Copy Copy)> copies, bool areCached)
    {
        lock (kept)
        {
            received += copies.Length;
            if (areCached)
            {
                return;
            }

            foreach (var (slot, copy) in copies)
            {
                Keep(new ObjectId(bunch, slot), copy.Object);
            }
        }
    }

    public void Keep(ObjectId id, StoredObject? stored)
    {
        lock (kept)
        {
            if (kept.TryAdd(id, stored))
            {
                keptBytes += stored?.MemoryBytes ?? 0;
            }
        }
    }

    public bool TryPeek(ObjectId id, out StoredObject? stored)
    {
        lock (kept)
        {
            return kept.TryGetValue(id, out stored);
        }
    }

    public bool TryTake(ObjectId id, out StoredObject? stored)
    {
        lock (kept)
        {
            if (!kept.Remove(id, out stored))
            {
                return false;
            }

            keptBytes -= stored?.MemoryBytes ?? 0;
            return true;
        }
    }

    /// <summary>The bytes to ask each bunch for in the next round trip.</summary>
    public int NextBytes()
    {
        lock (kept)
        {
            if (used > 0 && used * 2 >= received)
            {
                bytesToAsk = Math.Min(bytesToAsk * 4, MostBytes);
            }
            else if (received > 0)
            {
                bytesToAsk = Math.Max(bytesToAsk / 2, LeastBytes);
            }

            received = 0;
            used = 0;
            if (keptBytes > MostKeptBytes)
            {
                Clear();
            }

            return bytesToAsk;
        }
    }

    public void Clear()
    {
        lock (kept)
        {
            kept.Clear();
            kept.TrimExcess();
            keptBytes = 0;
        }
    }
}
