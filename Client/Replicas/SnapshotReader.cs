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
internal sealed class SnapshotReader(ClientContext client, LazySnapshot snapshot)
{
    private const int LeastAheadBytes = 512;
    private const int MostAheadBytes = 4 << 20;
    private const int AheadBytesPerTrip = 32 << 20;
    private const int AheadBytesPerStall = 16 << 10;
    private const long KeptAheadBytes = 64 << 20;
    private const int IdsPerTrip = 100_000;
    private const int MostBytesPerId = 64;
    private const int IdsWithBegin = 64;

    // What was read ahead, and the replicas do not keep.
    private readonly Dictionary<ObjectId, StoredObject> ahead = [];
    private readonly Dictionary<long, BunchSize> sizes = [];
    private long keptAheadBytes;
    private int aheadBytes = LeastAheadBytes;
    private int aheadSent;
    private int aheadUsed;

    private ReplicaCache Replicas => snapshot.IsTaken ? snapshot.Open.Era.Replicas : client.Replicas;

    public BunchSize SizeOf(long bunch)
    {
        lock (ahead)
        {
            return sizes.TryGetValue(bunch, out var size) ? size : Replicas.SizeOf(bunch) ?? default;
        }
    }

    public bool TryGet(ObjectId id, out StoredObject? stored)
    {
        stored = null;
        var found = snapshot.IsTaken && (Replicas.TryGet(id, snapshot.Value.Timestamp, out stored) || TakeAhead(id, out stored));

        // Only a hint, so it needs no lock.
        aheadUsed += found ? 1 : 0;
        return found;
    }

    /// <summary>Gives every id its object, or null where there is none.</summary>
    /// <param name="ids">The objects to fetch.</param>
    /// <param name="cancellationToken">Stops the waiting.</param>
    /// <param name="areStalling">Whether plain references led to them, which makes it likely that those go on.</param>
    public async Task<Dictionary<ObjectId, StoredObject?>> FetchAsync(
        IReadOnlyCollection<ObjectId> ids,
        CancellationToken cancellationToken,
        bool areStalling = false
    )
    {
        var found = new Dictionary<ObjectId, StoredObject?>();
        foreach (
            var chunk in ids.Count == 1
                ?
                [
                    [.. ids],
                ]
                : ids.Distinct().Chunk(Math.Clamp(client.Line.Room / MostBytesPerId, 1, IdsPerTrip))
        )
        {
            for (var wanted = chunk; wanted.Length > 0; wanted = Array.FindAll(wanted, id => !found.ContainsKey(id)))
            {
                // A snapshot that is yet to be taken will be no older than any copy. If another load takes it, this plans again.
                var isTaken = snapshot.IsTaken;
                var timestamp = isTaken ? snapshot.Value.Timestamp : long.MaxValue;
                var replicas = Replicas;
                var plans = Plan(replicas, wanted, timestamp, areStalling ? AheadBytesPerStall : 0);
                var reads = Array.ConvertAll(plans, plan => plan.Read);
                var rides = wanted.Length <= IdsWithBegin;
                var replies = isTaken
                    ? await client.Line.CallAsync(store => store.ReadAsync(snapshot.Value, reads), cancellationToken)
                    : await snapshot.TakeAsync(rides ? reads : [], cancellationToken);
                if (replicas != Replicas)
                {
                    // The plans rest on copies from another history than the snapshot's (R13).
                    continue;
                }

                for (var i = 0; i < replies?.Length; i++)
                {
                    Accept(plans[i].Read, plans[i].Held, replies[i], found);
                }
            }
        }

        return found;
    }

    public async IAsyncEnumerable<BunchPage> ScanAsync(long bunch, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        for (long? next = 0; next is { } fromSlot;)
        {
            var page = await client.Line.CallAsync(
                store => store.ScanAsync(snapshot.Value, bunch, fromSlot, client.Room),
                cancellationToken
            );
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

    private bool TakeAhead(ObjectId id, out StoredObject? stored)
    {
        lock (ahead)
        {
            keptAheadBytes -= ahead.Remove(id, out stored) ? stored.MemoryBytes : 0;
            return stored is not null;
        }
    }

    private (BunchRead Read, Dictionary<long, StoredObject?> Held)[] Plan(
        ReplicaCache replicas,
        ObjectId[] wanted,
        long timestamp,
        int aheadBytesPerId
    )
    {
        var least = NextAheadBytes();
        if (wanted is [var only])
        {
            return [replicas.Plan(only.Bunch, [only.Slot], timestamp, Math.Max(least, aheadBytesPerId), client.Room)];
        }

        var byBunch = wanted.ToLookup(id => id.Bunch, id => id.Slot);
        var most = Math.Min(MostAheadBytes, AheadBytesPerTrip / byBunch.Count);
        int Share(int ids) => (int)Math.Min(most, Math.Max(least, (long)ids * aheadBytesPerId));
        return [.. byBunch.Select(slots => replicas.Plan(slots.Key, slots, timestamp, Share(slots.Count()), client.Room))];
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
        var (copies, timestamp) = (new List<(long Slot, Copy Copy)>(), snapshot.Value.Timestamp);
        for (var block = new ObjectBlockReader(read.Bunch, reply.Objects); block.MoveNext();)
        {
            copies.Add(
                (
                    block.Id.Slot,
                    block.TypeName is null ? new Copy(null, timestamp) : new Copy(StoredObject.Read(block), block.Stamp)
                )
            );
        }

        var isCached = Replicas.Accept(timestamp, read, reply, copies);
        foreach (var (slot, stored) in reply.IsPartial ? [] : held)
        {
            found[new ObjectId(read.Bunch, slot)] = stored;
        }

        lock (ahead)
        {
            sizes[read.Bunch] = reply.Size;
            for (var i = 0; i < copies.Count; i++)
            {
                var (id, stored) = (new ObjectId(read.Bunch, copies[i].Slot), copies[i].Copy.Object);
                if (i < read.Missing.Length || held.ContainsKey(id.Slot))
                {
                    found[id] = stored;
                    continue;
                }

                aheadSent++;
                keptAheadBytes += !isCached && ahead.TryAdd(id, stored!) ? stored!.MemoryBytes : 0;
            }
        }
    }
}
