using System.Text;
using OrleansPbr.Bunches.Heap;
using OrleansPbr.Errors;
using OrleansPbr.Objects;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>
/// Validates a transaction's part in one bunch, and fills in its locks and effects. It refuses when
/// <list type="bullet">
/// <item>an object that was read or written has a version newer than the snapshot (R5): a conflict;</item>
/// <item>a written object or a local target does not exist now (R6): a conflict if it did at the snapshot, else collected;</item>
/// <item>a limit is passed, or the block is not one that a client may send.</item>
/// </list>
/// </summary>
internal sealed class Preparation(Tenure tenure, Pending commit, long snapshot)
{
    // Versions that open snapshots hold back must still fit in one array.
    private const long HistoryBytes = 1536 << 20;

    private readonly BunchHeap heap = tenure.Heap;
    private readonly HeapView now = tenure.Heap.ViewNow();
    private readonly HashSet<ObjectId> suspects = [];

    public Refusal? Take(BunchChange change)
    {
        if (snapshot < heap.Floor)
        {
            return Refusal.Expired(snapshot);
        }

        commit.Writes = change.Writes;
        commit.ReadAll = change.ReadAll;
        commit.Read.UnionWith(change.Reads);
        if (change.ReadAll && heap.Newest > snapshot)
        {
            return Refusal.Conflict("The roots changed after this transaction listed them.");
        }

        try
        {
            return First(change.Reads, CheckUnchanged) ?? (change.Writes.Length == 0 ? null : TakeWrites());
        }
        catch (InvalidDataException error)
        {
            return Refusal.Usage($"The commit for bunch {heap.Bunch:x} cannot be read. {error.Message}");
        }
    }

    public Refusal? TakeScions(ObjectId[] scions)
    {
        commit.Scions.UnionWith(scions);
        commit.Linked.UnionWith(scions.Select(scion => scion.Slot));
        commit.Effects.AddedScions.AddRange(scions);
        return First(scions, scion => CheckTarget(scion.Slot));
    }

    private static Refusal? First<T>(IEnumerable<T> items, Func<T, Refusal?> check) =>
        items.Select(check).FirstOrDefault(refusal => refusal is not null);

    private Refusal? TakeWrites()
    {
        var newborns = new Newborns();
        for (var block = new ObjectBlockReader(heap.Bunch, commit.Writes); block.MoveNext();)
        {
            var previous = now.VersionOf(heap.RowOf(block.Id.Slot));
            if ((CheckForm(block) ?? CheckUnchanged(block.Id.Slot) ?? CheckPlace(block, previous)) is { } refusal)
            {
                return refusal;
            }

            commit.Bytes +=
                ObjectVersion.BytesOf(block.Payload.Length, block.References.Length)
                - (previous == BunchHeap.None ? 0 : heap.Version(previous).Bytes);
            TakeReferences(block.References);
            if (previous != BunchHeap.None)
            {
                SuspectDropped(previous, block.References);
            }

            if (heap.Bunch != RootEntry.Bunch)
            {
                newborns.Add(block.Id, isNew: previous == BunchHeap.None, block.References);
            }
            else if (block.References.IsEmpty)
            {
                suspects.Add(block.Id);
            }
        }

        commit.Effects.Suspects.AddRange(suspects.Concat(newborns.Unlinked()));
        return First(commit.Linked, CheckTarget) ?? CheckRoom();
    }

    private void TakeReferences(ReadOnlySpan<ObjectId> references)
    {
        foreach (var target in references)
        {
            if (target.Bunch <= RootEntry.Bunch)
            {
                throw new InvalidDataException($"{target} names no object.");
            }

            if (target.Bunch == heap.Bunch)
            {
                commit.Linked.Add(target.Slot);
            }
            else if (commit.Stubs.Add(target) && !heap.Stubs.TryFind(target, out _))
            {
                commit.Effects.AddedStubs.Add(target);
            }
        }
    }

    private void SuspectDropped(int previous, ReadOnlySpan<ObjectId> references)
    {
        // Most writes keep their references, or add to the end.
        var before = heap.EdgesOf(previous);
        var same = 0;
        while (same < before.Length && same < references.Length && heap.TargetOf(before[same]) == references[same])
        {
            same++;
        }

        if (same == before.Length)
        {
            return;
        }

        HashSet<ObjectId> kept = [.. references];
        foreach (var edge in before[same..])
        {
            if (!kept.Contains(heap.TargetOf(edge)))
            {
                suspects.Add(heap.TargetOf(edge));
            }
        }
    }

    private Refusal? CheckForm(ObjectBlockReader block)
    {
        if (block.TypeName is null || block.Id.Slot < 0 || !commit.Written.Add(block.Id.Slot))
        {
            throw new InvalidDataException($"Object {block.Id} is not written exactly once.");
        }

        return
            block.Payload.Length > StoreLimits.FramedPayloadBytes
            || block.References.Length > StoreLimits.ReferencesPerObject
            || block.TypeName.Length > StoreLimits.NameBytes
            ? Refusal.Limit($"Object {block.Id} is larger than StoreLimits allows.")
            : null;
    }

    private Refusal? CheckUnchanged(long slot)
    {
        var head = heap.HeadOf(heap.RowOf(slot));
        if (head == BunchHeap.None || heap.Version(head).Timestamp <= snapshot)
        {
            return null;
        }

        var what = heap.Bunch == RootEntry.Bunch ? "A root" : $"Object {new ObjectId(heap.Bunch, slot)}";
        return Refusal.Conflict(
            $"{what} was {(heap.Version(head).IsFreed ? "collected" : "changed")} after this transaction began."
        );
    }

    private Refusal? CheckPlace(ObjectBlockReader block, int previous)
    {
        if (heap.Bunch == RootEntry.Bunch)
        {
            return previous == BunchHeap.None || heap.PayloadOf(previous).SequenceEqual(block.Payload.Span)
                ? null
                : Refusal.Usage(
                    $"The root name '{Encoding.UTF8.GetString(block.Payload.Span)}' has the same hash as another. Pick another name."
                );
        }

        if (block.Stamp == ObjectBlockWriter.Created)
        {
            return heap.HeadOf(heap.RowOf(block.Id.Slot)) == BunchHeap.None
                ? null
                : Refusal.Usage($"The id {block.Id} is already in use.");
        }

        return previous == BunchHeap.None ? Missing(block.Id.Slot, "written") : null;
    }

    private Refusal? CheckTarget(long slot) =>
        commit.Written.Contains(slot) || now.Has(heap.RowOf(slot)) ? null : CheckUnchanged(slot) ?? Missing(slot, "referred to");

    // The object may be from a commit that has landed, and that this bunch has not been told of.
    private Refusal Missing(long slot, string use) =>
        tenure.Pending.Find(other => other != commit && other.Written.Contains(slot))?.Block(heap.Bunch)
        ?? new Refusal(
            RefusalKind.Collected,
            $"Object {new ObjectId(heap.Bunch, slot)} was collected or never existed, so it cannot be {use}. Nothing was written."
        );

    private Refusal? CheckRoom()
    {
        if (
            commit.Bytes > 0
            && heap.Size.Bytes + commit.Bytes + tenure.Pending.Sum(other => Math.Max(0, other.Bytes)) > StoreLimits.BunchBytes
        )
        {
            return Refusal.Limit(
                $"Bunch {heap.Bunch:x} would pass StoreLimits.BunchBytes ({StoreLimits.BunchBytes:N0}). Put new objects in another bunch."
            );
        }

        return
            heap.Size.Bytes + heap.WasteBytes + commit.Writes.Length + tenure.Pending.Sum(other => (long)other.Writes.Length)
            > HistoryBytes
            ? Refusal.Limit(
                $"Bunch {heap.Bunch:x} would keep over {HistoryBytes:N0} bytes of old versions. End the oldest open transaction."
            )
            : null;
    }
}
