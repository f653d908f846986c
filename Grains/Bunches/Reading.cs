using OrleansPbr.Bunches.Heap;
using OrleansPbr.Inspection;
using OrleansPbr.Objects;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>Answers reads from a heap whose locks have been waited for.</summary>
internal static class Reading
{
    private const int ReplyBytes = 4 << 20;
    private const int MostChanges = 2048;

    public static BunchReply Read(Tenure tenure, long snapshot, BunchRead read)
    {
        var heap = tenure.Heap;
        var view = heap.ViewAt(snapshot);
        var doubtful = tenure.Pending.FindAll(pending => pending.Above < snapshot && pending.Written.Count > 0);
        var changed = ChangedSince(heap, doubtful, read.ReplicaAt, snapshot);
        var block = new ObjectBlockWriter(heap.Bunch);
        var scratch = new List<ObjectId>();
        var isPartial = false;
        foreach (var slot in read.Missing.Concat(read.Held.Where(slot => changed?.Contains(slot) ?? true)))
        {
            if (isPartial = block.Length >= ReplyBytes)
            {
                break;
            }

            if (view.VersionOf(heap.RowOf(slot)) is var version and not BunchHeap.None)
            {
                view.WriteTo(block, version, heap.Version(version).Timestamp, scratch);
            }
            else
            {
                block.WriteAbsent(slot);
            }
        }

        if (!isPartial && read.AheadBytes > 0)
        {
            ReadAhead(view, doubtful, read, block, scratch);
        }

        return new BunchReply(block.ToArray(), isPartial, changed?.ToArray(), heap.Size);
    }

    public static BunchPage Scan(HeapView view, long fromSlot)
    {
        var rows = Enumerable
            .Range(0, view.Rows)
            .Where(row => view.Heap.SlotOf(row) >= fromSlot && view.Has(row))
            .OrderBy(view.Heap.SlotOf);
        var block = new ObjectBlockWriter(view.Heap.Bunch);
        var scratch = new List<ObjectId>();
        long? nextSlot = null;
        foreach (var row in rows)
        {
            if (block.Length >= 4 * ReplyBytes)
            {
                nextSlot = view.Heap.SlotOf(row);
                break;
            }

            view.WriteTo(block, view.VersionOf(row), 0, scratch);
        }

        return fromSlot > 0
            ? new BunchPage(block.ToArray(), nextSlot, [], [])
            : new BunchPage(
                block.ToArray(),
                nextSlot,
                [.. view.AliveStubs().Select(stub => stub.Link.Key)],
                [.. view.AliveScions().Select(scion => scion.Key)]
            );
    }

    public static BunchCounts Count(HeapView view)
    {
        long objects = 0,
            references = 0;
        for (var row = 0; row < view.Rows; row++)
        {
            objects += view.Has(row) ? 1 : 0;
            references += view.EdgesOfRow(row).Length;
        }

        return new BunchCounts(objects, references, view.AliveStubs().Count(), view.AliveScions().Count());
    }

    public static Holders FindHolders(HeapView view, ObjectId target)
    {
        var heap = view.Heap;
        var edges =
            target.Bunch == heap.Bunch
                ? Enumerable.Range(0, view.Rows).Where(row => heap.SlotOf(row) == target.Slot).ToArray()
                : [.. view.AliveStubs().Where(stub => stub.Link.Key == target).Select(stub => ~stub.Index)];
        return new Holders(
            [
                .. Enumerable
                    .Range(0, view.Rows)
                    .Where(row => view.EdgesOfRow(row).ContainsAny(edges))
                    .Select(heap.TargetOf)
                    .Order(),
            ],
            [.. view.AliveScions().Where(scion => edges.Contains(scion.Row)).Select(scion => scion.Key.Bunch).Order()]
        );
    }

    // A locked object counts as changed: its commit may turn out to lie before the snapshot.
    private static HashSet<long>? ChangedSince(BunchHeap heap, List<Pending> doubtful, long replicaAt, long snapshot)
    {
        if (replicaAt >= snapshot)
        {
            return [];
        }

        if (replicaAt < heap.Floor || doubtful.Sum(pending => pending.Written.Count) > MostChanges)
        {
            return null;
        }

        var changed = doubtful.SelectMany(pending => pending.Written).ToHashSet();
        for (var i = heap.VersionCount - 1; i >= 0 && heap.Version(i).HighWater > replicaAt; i--)
        {
            if (heap.VersionCount - i > MostChanges)
            {
                return null;
            }

            if (heap.Version(i).Timestamp > replicaAt && heap.Version(i).Timestamp <= snapshot)
            {
                changed.Add(heap.SlotOf(heap.Version(i).Row));
            }
        }

        return changed;
    }

    // Breadth first, up to the first object that does not fit. Locked objects are left out, not waited for.
    private static void ReadAhead(
        HeapView view,
        List<Pending> doubtful,
        BunchRead read,
        ObjectBlockWriter block,
        List<ObjectId> scratch
    )
    {
        var heap = view.Heap;
        var queue = new Queue<int>(read.Missing.Select(heap.RowOf));
        var seen = queue.ToHashSet();
        long budget = Math.Min(read.AheadBytes, ReplyBytes);
        while (queue.TryDequeue(out var holder))
        {
            foreach (var row in view.EdgesOfRow(holder))
            {
                if (
                    row < 0
                    || !seen.Add(row)
                    || view.VersionOf(row) is not (var version and not BunchHeap.None)
                    || IsLocked(heap.SlotOf(row))
                )
                {
                    continue;
                }

                if ((budget -= heap.Version(version).Bytes) < 0)
                {
                    return;
                }

                view.WriteTo(block, version, heap.Version(version).Timestamp, scratch);
                queue.Enqueue(row);
            }
        }

        bool IsLocked(long slot) => doubtful.Count > 0 && doubtful.Exists(pending => pending.Written.Contains(slot));
    }
}
