using OrleansPbr.Transactions;

namespace OrleansPbr.Replicas;

/// <summary>An object, or its absence, as it has been since a timestamp.</summary>
internal readonly record struct Copy(StoredObject? Object, long Since)
{
    public long MemoryBytes => 64 + (Object?.MemoryBytes ?? 0);
}

/// <summary>
/// The client's replicas of parts of bunches. All copies in a replica are known to be current at one snapshot, so each can
/// answer from its own timestamp up to there. A read at a later snapshot learns what changed, and moves the replica up.
/// </summary>
internal sealed class ReplicaCache(long limitBytes)
{
    private const int ReplicaBytes = 256;

    private readonly Lock gate = new();
    private readonly Dictionary<long, LinkedListNode<Replica>> replicas = [];
    private readonly LinkedList<Replica> byLastUse = [];

    public long Bytes { get; private set; }

    public bool TryGet(ObjectId id, long snapshot, out StoredObject? stored)
    {
        lock (gate)
        {
            var copy = default(Copy);
            var found =
                Use(id.Bunch) is { } replica
                && snapshot <= replica.ValidAt
                && replica.Copies.TryGetValue(id.Slot, out copy)
                && copy.Since <= snapshot;
            stored = copy.Object;
            return found;
        }
    }

    /// <summary>A read of the slots, and the copies that stand in for any which the reply leaves out as unchanged.</summary>
    public (BunchRead Read, Dictionary<long, StoredObject?> Held) Plan(
        long bunch,
        IEnumerable<long> slots,
        long snapshot,
        int aheadBytes,
        int room
    )
    {
        var (missing, held) = (new List<long>(), new Dictionary<long, StoredObject?>());
        lock (gate)
        {
            var replica = Use(bunch);
            foreach (var slot in slots)
            {
                if (replica is not null && replica.Copies.TryGetValue(slot, out var copy) && copy.Since <= snapshot)
                {
                    held[slot] = copy.Object;
                }
                else
                {
                    missing.Add(slot);
                }
            }

            return (new BunchRead(bunch, [.. missing], [.. held.Keys], replica?.ValidAt ?? -1, aheadBytes, room), held);
        }
    }

    /// <summary>False if the copies are too old to keep, or the cache is so full that they may not stay.</summary>
    public bool Accept(long snapshot, BunchRead read, BunchReply reply, List<(long Slot, Copy Copy)> copies)
    {
        lock (gate)
        {
            if (Use(read.Bunch) is not { } replica)
            {
                replicas[read.Bunch] = byLastUse.AddLast(replica = new Replica(read.Bunch) { ValidAt = snapshot });
                Bytes += ReplicaBytes;
            }

            if (replica.ValidAt < snapshot)
            {
                // The replica may have been dropped and made again, at an older snapshot, while the read was under way.
                foreach (
                    var slot in reply.Changed is { } changed && read.ReplicaAt <= replica.ValidAt
                        ? changed
                        : [.. replica.Copies.Keys]
                )
                {
                    Bytes -= replica.Copies.Remove(slot, out var stale) ? stale.MemoryBytes : 0;
                }

                replica.ValidAt = snapshot;
            }

            if (replica.ValidAt == snapshot)
            {
                replica.Size = reply.Size;
                replica.Copies.EnsureCapacity(copies.Count);
                foreach (var (slot, copy) in copies)
                {
                    Bytes += copy.MemoryBytes <= limitBytes / 256 && replica.Copies.TryAdd(slot, copy) ? copy.MemoryBytes : 0;
                }
            }

            var isKept = replica.ValidAt == snapshot && Bytes <= limitBytes;
            while (Bytes > limitBytes && byLastUse.First is { Value: var oldest })
            {
                Bytes -= ReplicaBytes + oldest.Copies.Values.Sum(copy => copy.MemoryBytes);
                replicas.Remove(oldest.Bunch);
                byLastUse.RemoveFirst();
            }

            return isKept;
        }
    }

    public void Clear()
    {
        lock (gate)
        {
            replicas.Clear();
            byLastUse.Clear();
            Bytes = 0;
        }
    }

    /// <summary>How full a bunch was when it was last read.</summary>
    public BunchSize? SizeOf(long bunch)
    {
        lock (gate)
        {
            return replicas.GetValueOrDefault(bunch)?.Value.Size;
        }
    }

    private Replica? Use(long bunch)
    {
        if (byLastUse.Last?.Value is { } last && last.Bunch == bunch)
        {
            return last;
        }

        if (replicas.TryGetValue(bunch, out var node))
        {
            byLastUse.Remove(node);
            byLastUse.AddLast(node);
        }

        return node?.Value;
    }

    private sealed class Replica(long bunch)
    {
        public long Bunch => bunch;

        public long ValidAt { get; set; }

        public BunchSize Size { get; set; }

        public Dictionary<long, Copy> Copies { get; } = [];
    }
}
