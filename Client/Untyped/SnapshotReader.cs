using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using OrleansPbr.Connection;
using OrleansPbr.Errors;
using OrleansPbr.Inspection;
using OrleansPbr.Objects;
using OrleansPbr.Replicas;
using OrleansPbr.Transactions;

namespace OrleansPbr.Untyped;

/// <summary>Reads objects at one snapshot: from the replicas, or else from their bunches, all in one round trip.</summary>
internal sealed class SnapshotReader(ClientContext client, LazySnapshot snapshot, bool notesSizes = false)
{
    private const int AheadBytesPerTrip = 32 << 20;
    private const int AheadBytesPerStall = 16 << 10;
    private const int IdsPerTrip = 100_000;
    private const int MostBytesPerId = 64;
    private const int IdsWithBegin = 64;

    private readonly ReadAhead ahead = new();

    // Only a transaction that writes has objects to place.
    private readonly Dictionary<long, BunchSize>? sizes = notesSizes ? [] : null;

    private int roundTrips;
    private int fetching;

    public int RoundTrips => Volatile.Read(ref roundTrips);

    public bool IsFetching => Volatile.Read(ref fetching) > 0;

    private ReplicaCache Replicas => snapshot.IsTaken ? snapshot.Open.Era.Replicas : client.Replicas;

    public BunchSize SizeOf(long bunch)
    {
        Invariant.Require(sizes is not null, "Only a transaction that writes asks how full a bunch is.");
        lock (sizes)
        {
            return sizes.TryGetValue(bunch, out var size) ? size : Replicas.SizeOf(bunch) ?? default;
        }
    }

    /// <summary>Gives what needs no round trip.</summary>
    public bool TryGet(ObjectId id, out StoredObject? stored)
    {
        stored = null;
        if (!snapshot.IsTaken)
        {
            return false;
        }

        if (!Replicas.TryGet(id, snapshot.Value.Timestamp, out stored) && !ahead.TryTake(id, out stored))
        {
            return false;
        }

        ahead.NoteUsed();
        return true;
    }

    /// <summary>As <see cref="TryGet"/>, for a look that is no use of the object. The snapshot must have been taken.</summary>
    public bool TryPeek(ObjectId id, out StoredObject? stored) =>
        Replicas.TryGet(id, snapshot.Value.Timestamp, out stored) || ahead.TryPeek(id, out stored);

    /// <summary>
    /// Fetches objects that are needed, and in the same trip others that may be, which it keeps for <see cref="TryGet"/>.
    /// </summary>
    public async Task<Dictionary<ObjectId, StoredObject?>> FetchWithAheadAsync(
        List<ObjectId> needed,
        List<ObjectId> guessed,
        bool areStalling
    )
    {
        Dictionary<ObjectId, StoredObject?> found;
        try
        {
            found = await FetchAsync([.. needed, .. guessed], CancellationToken.None, areStalling);
        }
        catch (StoreDamagedException) when (guessed.Count > 0)
        {
            // The damage may lie where the program never looks.
            return await FetchAsync(needed, CancellationToken.None, areStalling);
        }

        foreach (var id in guessed)
        {
            if (found.Remove(id, out var stored) && stored is not null && !TryPeek(id, out _))
            {
                ahead.Keep(id, stored);
            }
        }

        return found;
    }

    /// <summary>Fetches an object, and in the same trip the <paramref name="next"/>, which it keeps for <see cref="TryGet"/>.</summary>
    public async Task<StoredObject?> FetchAlongAsync(ObjectId id, ObjectId? next, CancellationToken cancellationToken)
    {
        if (next is not { } wanted)
        {
            return (await FetchAsync([id], cancellationToken))[id];
        }

        try
        {
            var found = await FetchAsync([wanted, id], cancellationToken);
            if (!TryPeek(wanted, out _))
            {
                ahead.Keep(wanted, found[wanted]);
            }

            return found[id];
        }
        catch (StoreDamagedException)
        {
            // If it is the next object's, reading that says so.
            return await FetchAlongAsync(id, next: null, cancellationToken);
        }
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
        foreach (var chunk in SplitIntoTrips(ids))
        {
            // A reply may stop for its size, and the reads that ride with a begin may not be answered at all.
            var wanted = chunk;
            while (wanted.Length > 0)
            {
                // A snapshot that is yet to be taken will be no older than any copy. If another load takes it, this plans again.
                var isTaken = snapshot.IsTaken;
                var timestamp = isTaken ? snapshot.Value.Timestamp : long.MaxValue;
                var replicas = Replicas;
                var plans = Plan(replicas, wanted, timestamp, areStalling ? AheadBytesPerStall : 0);
                var reads = Array.ConvertAll(plans, plan => plan.Read);
                BunchReply[]? replies;
                using (BeginTrip())
                {
                    if (isTaken)
                    {
                        replies = await client.Line.CallAsync(store => store.ReadAsync(snapshot.Value, reads), cancellationToken);
                    }
                    else
                    {
                        replies = await snapshot.TakeAsync(wanted.Length <= IdsWithBegin ? reads : [], cancellationToken);
                    }
                }

                // R13: plans that rely on copies from another history than the snapshot's are made again.
                if (replies is not null && replicas == Replicas)
                {
                    for (var i = 0; i < replies.Length; i++)
                    {
                        Accept(plans[i], replies[i], found);
                    }
                }

                wanted = Array.FindAll(wanted, id => !found.ContainsKey(id));
            }
        }

        return found;
    }

    public async IAsyncEnumerable<BunchPage> ScanAsync(long bunch, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        long? next = 0;
        while (next is { } fromSlot)
        {
            var page = await client.Line.CallAsync(
                store => store.ScanAsync(snapshot.Value, bunch, fromSlot, client.Room),
                cancellationToken
            );
            next = page.NextSlot;
            yield return page;
        }
    }

    public void Forget() => ahead.Clear();

    private Trip BeginTrip()
    {
        Interlocked.Increment(ref roundTrips);
        Interlocked.Increment(ref fetching);
        return new Trip(this);
    }

    private IEnumerable<ObjectId[]> SplitIntoTrips(IReadOnlyCollection<ObjectId> ids)
    {
        if (ids.Count == 1)
        {
            return [ids.ToArray()];
        }

        return ids.Distinct().Chunk(Math.Clamp(client.Line.Room / MostBytesPerId, 1, IdsPerTrip));
    }

    private ReadPlan[] Plan(ReplicaCache replicas, ObjectId[] wanted, long timestamp, int aheadBytesPerId)
    {
        var least = ahead.NextBytes();
        if (wanted is [var only])
        {
            return [replicas.Plan(only.Bunch, [only.Slot], timestamp, Math.Max(least, aheadBytesPerId), client.Room)];
        }

        var byBunch = wanted.ToLookup(id => id.Bunch, id => id.Slot);
        var most = Math.Min(ReadAhead.MostBytes, AheadBytesPerTrip / byBunch.Count);
        return [.. byBunch.Select(slots => replicas.Plan(slots.Key, slots, timestamp, Share(slots.Count()), client.Room))];

        int Share(int ids) => (int)Math.Min(most, Math.Max(least, (long)ids * aheadBytesPerId));
    }

    private void Accept(ReadPlan plan, BunchReply reply, Dictionary<ObjectId, StoredObject?> found)
    {
        var bunch = plan.Read.Bunch;
        var copies = ReadCopies(bunch, reply);
        var areCached = Replicas.Accept(snapshot.Value.Timestamp, plan.Read, reply, copies);
        NoteSize(bunch, reply.Size);
        if (!reply.IsPartial)
        {
            foreach (var (slot, stored) in plan.Held)
            {
                found[new ObjectId(bunch, slot)] = stored;
            }
        }

        // A reply has the missing objects first. Held ones that have changed follow, and any held one may also come ahead.
        var unasked = 0;
        var all = CollectionsMarshal.AsSpan(copies);
        for (var i = 0; i < all.Length; i++)
        {
            if (i < plan.Read.Missing.Length || plan.Held.ContainsKey(all[i].Slot))
            {
                found[new ObjectId(bunch, all[i].Slot)] = all[i].Copy.Object;
            }
            else
            {
                all[unasked] = all[i];
                unasked++;
            }
        }

        ahead.Receive(bunch, all[..unasked], areCached);
    }

    private void NoteSize(long bunch, BunchSize size)
    {
        if (sizes is null)
        {
            return;
        }

        lock (sizes)
        {
            sizes[bunch] = size;
        }
    }

    private List<(long Slot, Copy Copy)> ReadCopies(long bunch, BunchReply reply)
    {
        var copies = new List<(long Slot, Copy Copy)>();
        var absent = new Copy(null, snapshot.Value.Timestamp);
        var block = new ObjectBlockReader(bunch, reply.Objects);
        while (block.MoveNext())
        {
            var copy = block.TypeName is null ? absent : new Copy(StoredObject.Read(block), block.Stamp);
            copies.Add((block.Id.Slot, copy));
        }

        return copies;
    }

    private readonly struct Trip(SnapshotReader reader) : IDisposable
    {
        public void Dispose() => Interlocked.Decrement(ref reader.fetching);
    }
}
