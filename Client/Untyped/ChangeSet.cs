using System.Runtime.InteropServices;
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

    public StoredObject? Find(ObjectId id) => writes[id];

    public void Write(ObjectId id, StoredObject stored, bool isNew)
    {
        foreach (var target in stored.References)
        {
            RequireObject(target);
        }

        var bytes = LeastBytes + stored.LeastBytes - (Find(id)?.LeastBytes ?? 0);
        RequireRoom(bytes);
        (writes[id], LeastBytes) = (stored, bytes);
        if (isNew)
        {
            created.Add(id);
        }
    }

    public static void RequireObject(ObjectId id)
    {
        if (id.Bunch == RootEntry.Bunch)
        {
            throw Refusal.Usage($"The id {id} names no object.").ToException();
        }
    }

    public CommitRequest ToRequest(Snapshot snapshot, Landmark after, bool isLoad)
    {
        var parts = new Dictionary<long, Part>();
        Part PartOf(long bunch) => CollectionsMarshal.GetValueRefOrAddDefault(parts, bunch, out _) ??= new Part();
        foreach (var (id, stored) in writes.Items)
        {
            PartOf(id.Bunch).Add(id.Slot, stored, created.Contains(id));
        }

        foreach (var id in Reads.Ids)
        {
            (writes[id] is null ? PartOf(id.Bunch) : null)?.Reads.Add(id.Slot);
        }

        _ = ListedRoots ? PartOf(RootEntry.Bunch) : null;
        var (changes, bytes) = (new List<BunchChange>(parts.Count), 0L);
        foreach (var (bunch, part) in parts)
        {
            var block = new ObjectBlockWriter(bunch, (int)(part.LeastBytes + (part.LeastBytes / 8) + 64));
            foreach (var (slot, stored, isNew) in part.Writes)
            {
                stored.WriteTo(block, slot, isNew);
                RequireRoom(bytes + block.Length);
            }

            changes.Add(new BunchChange(bunch, block.ToArray(), [.. part.Reads], ListedRoots && bunch == RootEntry.Bunch));
            RequireRoom(bytes += block.Length + ((long)BytesPerRead * part.Reads.Count));
        }

        return new CommitRequest(Guid.CreateVersion7(), snapshot, [.. changes], isLoad, after);
    }

    private static void RequireRoom(long bytes)
    {
        if (bytes > StoreLimits.TransactionBytes)
        {
            throw Refusal
                .Limit(
                    $"The transaction is larger than StoreLimits.TransactionBytes ({StoreLimits.TransactionBytes:N0}). Split it, or use a bulk load."
                )
                .ToException();
        }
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
