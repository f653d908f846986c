using OrleansPbr.Errors;
using OrleansPbr.Objects;
using OrleansPbr.Transactions;

namespace OrleansPbr.Untyped;

/// <summary>What one commit read and writes.</summary>
internal sealed class ChangeSet
{
    private const int BytesPerRead = 10;

    private readonly Dictionary<ObjectId, (StoredObject Object, bool IsNew)> writes = [];

    public HashSet<ObjectId> Reads { get; } = [];

    public bool ListedRoots { get; set; }

    /// <summary>No more than the commit will send.</summary>
    public long LeastBytes { get; private set; }

    public bool HasWrites => writes.Count > 0;

    public IEnumerable<(ObjectId Id, StoredObject Object)> Writes => writes.Select(write => (write.Key, write.Value.Object));

    public StoredObject? Find(ObjectId id) => writes.GetValueOrDefault(id).Object;

    public void Write(ObjectId id, StoredObject stored, bool isNew)
    {
        foreach (var target in stored.References)
        {
            RequireObject(target);
        }

        var bytes = LeastBytes + stored.LeastBytes - (Find(id)?.LeastBytes ?? 0);
        RequireRoom(bytes);
        (writes[id], LeastBytes) = ((stored, isNew), bytes);
    }

    public static void RequireObject(ObjectId id)
    {
        if (id.Bunch == RootEntry.Bunch)
        {
            throw Refusal.Usage($"The id {id} names no object.").ToException();
        }
    }

    public CommitRequest ToRequest(Snapshot snapshot, bool isLoad)
    {
        var written = writes.ToLookup(write => write.Key.Bunch);
        var read = Reads.Where(id => !writes.ContainsKey(id)).ToLookup(id => id.Bunch, id => id.Slot);
        var changes = new List<BunchChange>();
        long bytes = 0;
        foreach (
            var bunch in written
                .Select(group => group.Key)
                .Union(read.Select(group => group.Key))
                .Union(ListedRoots ? [RootEntry.Bunch] : [])
        )
        {
            var block = new ObjectBlockWriter(bunch);
            foreach (var (id, write) in written[bunch])
            {
                write.Object.WriteTo(block, id.Slot, write.IsNew);
                RequireRoom(bytes + block.Length);
            }

            changes.Add(new BunchChange(bunch, block.ToArray(), [.. read[bunch]], ListedRoots && bunch == RootEntry.Bunch));
            RequireRoom(bytes += block.Length + ((long)BytesPerRead * changes[^1].Reads.Length));
        }

        return new CommitRequest(Guid.CreateVersion7(), snapshot, [.. changes], isLoad);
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
}
