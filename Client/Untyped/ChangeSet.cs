using System.Runtime.InteropServices;
using OrleansPbr.Connection;
using OrleansPbr.Errors;
using OrleansPbr.Objects;
using OrleansPbr.Transactions;

namespace OrleansPbr.Untyped;

/// <summary>What one commit read and writes.</summary>
internal sealed class ChangeSet
{
    private const int BytesPerRead = 10;

    private readonly IdMap<StoredObject> writes = new();
    private readonly IdSet created = new();

    public IdSet Reads { get; } = new();

    public bool ListedRoots { get; set; }

    /// <summary>No more than the commit will send.</summary>
    public long LeastBytes { get; private set; }

    public bool HasWrites => !writes.IsEmpty;

    public IEnumerable<(ObjectId Id, StoredObject Object)> Writes => writes.Items;

    public static void RequireObject(ObjectId id)
    {
        if (id.Bunch == RootEntry.Bunch)
        {
            throw Refusal.Usage($"The id {id} names no object.").ToException();
        }
    }

    public StoredObject? Find(ObjectId id) => writes[id];

    /// <summary>Whether a change to the object by another commit makes this one conflict.</summary>
    public bool Uses(ObjectId id) => Reads.Contains(id) || writes[id] is not null || (ListedRoots && id.Bunch == RootEntry.Bunch);

    public void Write(ObjectId id, StoredObject stored, bool isNew)
    {
        foreach (var target in stored.References)
        {
            RequireObject(target);
        }

        var bytes = LeastBytes + stored.LeastBytes - (Find(id)?.LeastBytes ?? 0);
        RequireRoom(bytes);
        writes[id] = stored;
        LeastBytes = bytes;
        if (isNew)
        {
            created.Add(id);
        }
    }

    public void Clear()
    {
        writes.Clear();
        created.Clear();
        Reads.Clear();
        ListedRoots = false;
        LeastBytes = 0;
    }

    /// <summary>Commits changes that were made at a snapshot. Once they are sent, it can no longer be cancelled.</summary>
    public async Task CommitAsync(ClientContext client, OpenSnapshot at, bool isBulkLoad, CancellationToken cancellationToken)
    {
        // The store can tell an outcome only while it remembers the snapshot that the request names as its newest.
        if (client.Snapshots.MayBeForgotten)
        {
            var newer = await client.Snapshots.BeginAsync(cancellationToken);
            newer.Dispose();
        }

        at.Era.RequireOngoing();
        var request = new CommitRequest(Guid.CreateVersion7(), at.Snapshot, Encode(), isBulkLoad, at.Era.Newest);
        var landmark = await client.Line.CommitAsync(request);

        // There is no tag if nothing changed, or if the incarnation is over.
        if (landmark.Tag != 0)
        {
            at.Era.TryNote(new Witness(at.Snapshot.Incarnation, landmark));
        }
    }

    private static void RequireRoom(long bytes)
    {
        if (bytes > StoreLimits.TransactionBytes)
        {
            var cause = $"The transaction is larger than StoreLimits.TransactionBytes ({StoreLimits.TransactionBytes:N0}).";
            throw Refusal.Limit($"{cause} Split it, or use a bulk load.").ToException();
        }
    }

    public BunchChange[] Encode()
    {
        var parts = SplitByBunch();
        var changes = new List<BunchChange>(parts.Count);
        var bytes = 0L;
        foreach (var (bunch, part) in parts)
        {
            var block = new ObjectBlockWriter(bunch, (int)(part.LeastBytes + (part.LeastBytes / 8) + 64));
            foreach (var (slot, stored, isNew) in part.Writes)
            {
                stored.WriteTo(block, slot, isNew);
                RequireRoom(bytes + block.Length);
            }

            changes.Add(new BunchChange(bunch, block.ToArray(), [.. part.Reads], ListedRoots && bunch == RootEntry.Bunch));
            bytes += block.Length + ((long)BytesPerRead * part.Reads.Count);
            RequireRoom(bytes);
        }

        return [.. changes];
    }

    private Dictionary<long, Part> SplitByBunch()
    {
        var parts = new Dictionary<long, Part>();
        foreach (var (id, stored) in writes.Items)
        {
            PartOf(id.Bunch).Add(id.Slot, stored, created.Contains(id));
        }

        foreach (var id in Reads.Ids)
        {
            if (writes[id] is null)
            {
                PartOf(id.Bunch).Reads.Add(id.Slot);
            }
        }

        if (ListedRoots)
        {
            parts.TryAdd(RootEntry.Bunch, new Part());
        }

        return parts;

        Part PartOf(long bunch) => CollectionsMarshal.GetValueRefOrAddDefault(parts, bunch, out _) ??= new Part();
    }

    private sealed class Part
    {
        public List<(long Slot, StoredObject Object, bool IsNew)> Writes { get; } = [];

        public List<long> Reads { get; } = [];

        public long LeastBytes { get; private set; }

        public void Add(long slot, StoredObject stored, bool isNew)
        {
            Writes.Add((slot, stored, isNew));
            LeastBytes += stored.LeastBytes;
        }
    }
}
