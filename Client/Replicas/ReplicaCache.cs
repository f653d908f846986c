using OrleansPbr.Transactions;

namespace OrleansPbr.Replicas;

/// <summary>An object, or its absence, as it has been since a timestamp.</summary>
internal readonly record struct Copy(StoredObject? Object, long Since)
{
    public long MemoryBytes => 64 + (Object?.MemoryBytes ?? 0);
}

/// <summary>A read to send, and the copies that stand in for any slots which its reply leaves out as unchanged.</summary>
internal readonly record struct ReadPlan(BunchRead Read, Dictionary<long, StoredObject?> Held);

/// <summary>
/// The client's replicas of parts of bunches (Larchant, sections 2.1 and 2.3). All copies in a replica are known to be current at
/// one snapshot, so each can answer from its own timestamp up to there. A read at a later snapshot learns what changed, and moves
/// the replica up.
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
            var replica = Use(id.Bunch);
            stored = null;
            return replica is not null && snapshot <= replica.ValidAt && replica.TryGet(id.Slot, snapshot, out stored);
        }
    }

    public ReadPlan Plan(long bunch, IEnumerable<long> slots, long snapshot, int aheadBytes, int room)
    {
        var missing = new List<long>();
        var held = new Dictionary<long, StoredObject?>();
        lock (gate)
        {
            var replica = Use(bunch);
            foreach (var slot in slots)
            {
                if (replica is not null && replica.TryGet(slot, snapshot, out var stored))
                {
                    held[slot] = stored;
                }
                else
                {
                    missing.Add(slot);
                }
            }

            return new ReadPlan(new BunchRead(bunch, [.. missing], [.. held.Keys], replica?.ValidAt ?? -1, aheadBytes, room), held);
        }
    }

    /// <summary>False if the copies are too old to keep, or the cache is so full that they may not stay.</summary>
    public bool Accept(long snapshot, BunchRead read, BunchReply reply, List<(long Slot, Copy Copy)> copies)
    {
        lock (gate)
        {
            var replica = Use(read.Bunch) ?? Add(read.Bunch, snapshot);
            if (replica.ValidAt < snapshot)
            {
                // The replica may have been dropped and made again, at an older snapshot, while the read was under way.
                var knowsChanges = reply.Changed is not null && read.ReplicaAt <= replica.ValidAt;
                DropCopies(replica, knowsChanges ? reply.Changed! : [.. replica.Copies.Keys]);
                replica.ValidAt = snapshot;
            }

            var isCurrent = replica.ValidAt == snapshot;
            if (isCurrent)
            {
                replica.Size = reply.Size;
                AddCopies(replica, copies);
            }

            var fits = Bytes <= limitBytes;
            EvictToLimit();
            return isCurrent && fits;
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

    private Replica Add(long bunch, long snapshot)
    {
        var replica = new Replica(bunch) { ValidAt = snapshot };
        replicas[bunch] = byLastUse.AddLast(replica);
        Bytes += ReplicaBytes;
        return replica;
    }

    private void DropCopies(Replica replica, long[] slots)
    {
        foreach (var slot in slots)
        {
            if (replica.Copies.Remove(slot, out var stale))
            {
                Bytes -= stale.MemoryBytes;
            }
        }
    }

    private void AddCopies(Replica replica, List<(long Slot, Copy Copy)> copies)
    {
        var largestKept = limitBytes / 256;
        replica.Copies.EnsureCapacity(copies.Count);
        foreach (var (slot, copy) in copies)
        {
            if (copy.MemoryBytes <= largestKept && replica.Copies.TryAdd(slot, copy))
            {
                Bytes += copy.MemoryBytes;
            }
        }
    }

    private void EvictToLimit()
    {
        while (Bytes > limitBytes && byLastUse.First is { Value: var oldest })
        {
            Bytes -= ReplicaBytes + oldest.Copies.Values.Sum(copy => copy.MemoryBytes);
            replicas.Remove(oldest.Bunch);
            byLastUse.RemoveFirst();
        }
    }

    private sealed class Replica(long bunch)
    {
        public long Bunch => bunch;

        public long ValidAt { get; set; }

        public BunchSize Size { get; set; }

        public Dictionary<long, Copy> Copies { get; } = [];

        public bool TryGet(long slot, long snapshot, out StoredObject? stored)
        {
            var isOldEnough = Copies.TryGetValue(slot, out var copy) && copy.Since <= snapshot;
            stored = isOldEnough ? copy.Object : null;
            return isOldEnough;
        }
    }
}
