using OrleansPbr.Bunches.Heap;
using OrleansPbr.Inspection;
using OrleansPbr.Objects;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>Answers reads from a heap whose locks have been waited for.</summary>
internal static class Reading
{
    private const int ReplyBytes = 4 << 20;

    // A page of a persistent collection fits. Anything larger costs more to send in vain than the round trip that it may save.
    private const int LargestAheadBytes = 18 << 10;

    private const int MostChanges = 2048;

    public static BunchReply Read(Tenure tenure, long snapshot, BunchRead read, int room)
    {
        var heap = tenure.Heap;
        var view = heap.ViewAt(snapshot);
        var doubtful = tenure.Pending.FindAll(pending => pending.Above < snapshot && pending.Written.Count > 0);
        var changed = ChangedSince(heap, doubtful, read.ReplicaAt, snapshot);
        var (ahead, aheadBytes) = ChooseAhead(view, doubtful, read, room);
        var block = new ObjectBlockWriter(heap.Bunch, 128 + aheadBytes + (aheadBytes / 8));
        var scratch = new List<ObjectId>();
        var isPartial = false;
        foreach (var slot in read.Missing.Concat(read.Held.Where(slot => changed?.Contains(slot) ?? true)))
        {
            var version = view.VersionOf(heap.RowOf(slot));
            isPartial = block.Length >= ReplyBytes || !Fits(block, heap, version, room);
            if (isPartial)
            {
                break;
            }

            if (version != BunchHeap.None)
            {
                view.WriteTo(block, version, heap.Version(version).Timestamp, scratch);
            }
            else
            {
                block.WriteAbsent(slot);
            }
        }

        foreach (var version in isPartial ? [] : ahead.TakeWhile(version => Fits(block, heap, version, room)))
        {
            view.WriteTo(block, version, heap.Version(version).Timestamp, scratch);
        }

        return new BunchReply(block.ToArray(), isPartial, changed?.ToArray(), heap.Size);
    }

    public static BunchPage Scan(HeapView view, long fromSlot, int room)
    {
        var block = new ObjectBlockWriter(view.Heap.Bunch);
        var scratch = new List<ObjectId>();
        long? nextSlot = null;
        foreach (var row in view.RowsFrom(fromSlot))
        {
            // The first page has the stubs and scions, and so gets half of the room.
            if (block.Length >= 4 * ReplyBytes || !Fits(block, view.Heap, view.VersionOf(row), room / 2))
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

    // One object always goes, so that each call gets further.
    private static bool Fits(ObjectBlockWriter block, BunchHeap heap, int version, int room)
    {
        const int MostBytesPerEdge = 20;
        var bytes = version == BunchHeap.None ? 0 : heap.Version(version).Bytes + (MostBytesPerEdge * (long)heap.EdgesOf(version).Length);
        return block.Length == 0 || block.Length + bytes <= room;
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
        for (var i = heap.VersionCount - 1; i >= 0 && heap.HighWaterAt(i) > replicaAt; i--)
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
    private static (List<int> Versions, int Bytes) ChooseAhead(HeapView view, List<Pending> doubtful, BunchRead read, int room)
    {
        var (heap, chosen, bytes) = (view.Heap, new List<int>(), 0);
        var budget = Math.Min(read.AheadBytes, Math.Min(ReplyBytes, room / 4));
        var rows = Array.ConvertAll(read.Missing, heap.RowOf);
        HashSet<int>? seen = null;
        for (var next = -rows.Length; next < chosen.Count && bytes < budget; next++)
        {
            foreach (var row in next < 0 ? view.EdgesOfRow(rows[rows.Length + next]) : heap.EdgesOf(chosen[next]))
            {
                if (
                    row < 0
                    || !(seen ??= [.. rows]).Add(row)
                    || view.VersionOf(row) is not (var version and not BunchHeap.None)
                    || heap.Version(version).Bytes > LargestAheadBytes
                    || IsLocked(heap.SlotOf(row))
                )
                {
                    continue;
                }

                if ((bytes += (int)heap.Version(version).Bytes) > budget)
                {
                    break;
                }

                chosen.Add(version);
            }
        }

        // In the order of their making, objects lie together in memory, here and at the client.
        chosen.Sort();
        return (chosen, Math.Min(bytes, budget));

        bool IsLocked(long slot) => doubtful.Count > 0 && doubtful.Exists(pending => pending.Written.Contains(slot));
    }
}
