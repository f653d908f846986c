using System.Runtime.CompilerServices;
using OrleansPbr.Connection;
using OrleansPbr.Inspection;
using OrleansPbr.Objects;
using OrleansPbr.Transactions;

namespace OrleansPbr.Replicas;

/// <summary>
/// Reads objects at one snapshot: from the replicas, or else from their bunches, all in one round trip. It asks for what those
/// objects reach too, more while that gets used and less while it does not, so traversals speed up and point reads stay small.
/// </summary>
internal sealed class SnapshotReader(ClientContext client, Snapshot snapshot)
{
    private const int LeastAheadBytes = 512;
    private const int MostAheadBytes = 1 << 20;
    private const long KeptAheadBytes = 64 << 20;
    private const int IdsPerTrip = 100_000;

    private readonly Dictionary<ObjectId, StoredObject> ahead = [];
    private readonly Dictionary<long, BunchSize> sizes = [];
    private long keptAheadBytes;
    private int aheadBytes = LeastAheadBytes;
    private int aheadSent;
    private int aheadUsed;

    public BunchSize SizeOf(long bunch)
    {
        lock (ahead)
        {
            return sizes.TryGetValue(bunch, out var size) ? size : client.Replicas.SizeOf(bunch) ?? default;
        }
    }

    public bool TryGet(ObjectId id, out StoredObject? stored)
    {
        lock (ahead)
        {
            if (ahead.Remove(id, out stored))
            {
                aheadUsed++;
                keptAheadBytes -= stored.MemoryBytes;
                return true;
            }
        }

        return client.Replicas.TryGet(id, snapshot.Timestamp, out stored);
    }

    /// <summary>Gives every id its object, or null where there is none.</summary>
    public async Task<Dictionary<ObjectId, StoredObject?>> FetchAsync(
        IEnumerable<ObjectId> ids,
        CancellationToken cancellationToken
    )
    {
        var found = new Dictionary<ObjectId, StoredObject?>();
        foreach (var chunk in ids.Distinct().Chunk(IdsPerTrip))
        {
            for (var wanted = chunk; wanted.Length > 0; wanted = Array.FindAll(wanted, id => !found.ContainsKey(id)))
            {
                var byBunch = wanted.ToLookup(id => id.Bunch, id => id.Slot);
                var share = Math.Min(NextAheadBytes(), 8 * MostAheadBytes / byBunch.Count);
                var plans = byBunch.Select(slots => client.Replicas.Plan(slots.Key, slots, snapshot.Timestamp, share)).ToArray();
                var reads = Array.ConvertAll(plans, plan => plan.Read);
                var replies = await client.Line.CallAsync(store => store.ReadAsync(snapshot, reads), cancellationToken);
                foreach (var (plan, reply) in plans.Zip(replies))
                {
                    Accept(plan.Read, plan.Held, reply, found);
                }
            }
        }

        return found;
    }

    public async IAsyncEnumerable<BunchPage> ScanAsync(long bunch, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        for (long? next = 0; next is { } fromSlot;)
        {
            var page = await client.Line.CallAsync(store => store.ScanAsync(snapshot, bunch, fromSlot), cancellationToken);
            next = page.NextSlot;
            yield return page;
        }
    }

    public void Forget()
    {
        lock (ahead)
        {
            ahead.Clear();
            ahead.TrimExcess();
            keptAheadBytes = 0;
        }
    }

    private int NextAheadBytes()
    {
        lock (ahead)
        {
            aheadBytes = Math.Clamp(
                aheadUsed * 2 >= aheadSent && aheadUsed > 0 ? aheadBytes * 4
                    : aheadSent > 0 ? aheadBytes / 2
                    : aheadBytes,
                LeastAheadBytes,
                MostAheadBytes
            );
            (aheadSent, aheadUsed) = (0, 0);
            if (keptAheadBytes > KeptAheadBytes)
            {
                Forget();
            }

            return aheadBytes;
        }
    }

    private void Accept(
        BunchRead read,
        Dictionary<long, StoredObject?> held,
        BunchReply reply,
        Dictionary<ObjectId, StoredObject?> found
    )
    {
        var copies = new Dictionary<long, Copy>();
        for (var block = new ObjectBlockReader(read.Bunch, reply.Objects); block.MoveNext();)
        {
            copies[block.Id.Slot] = block.TypeName is null
                ? new Copy(null, snapshot.Timestamp)
                : new Copy(StoredObject.Read(block), block.Stamp);
        }

        client.Replicas.Accept(snapshot.Timestamp, read, reply, copies);
        foreach (var slot in read.Missing.Concat(read.Held))
        {
            if (copies.Remove(slot, out var copy))
            {
                found[new ObjectId(read.Bunch, slot)] = copy.Object;
            }
            else if (!reply.IsPartial)
            {
                found[new ObjectId(read.Bunch, slot)] = held[slot];
            }
        }

        lock (ahead)
        {
            sizes[read.Bunch] = reply.Size;
            aheadSent += copies.Count;
            foreach (var (slot, copy) in copies)
            {
                keptAheadBytes += ahead.TryAdd(new ObjectId(read.Bunch, slot), copy.Object!) ? copy.Object!.MemoryBytes : 0;
            }
        }
    }
}
