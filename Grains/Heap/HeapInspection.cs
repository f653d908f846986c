using OrleansPbr.Inspection;
using OrleansPbr.Objects;

namespace OrleansPbr.Heap;

[GenerateSerializer, Immutable, Alias("pbr.Holders")]
internal sealed record Holders(ObjectId[] Objects, long[] OtherBunches);

/// <summary>Answers questions about a whole view, for the tool and the explorer.</summary>
internal static class HeapInspection
{
    private const int PageBytes = 16 << 20;

    public static BunchPage Scan(HeapView view, long fromSlot, int room)
    {
        var block = new ObjectBlockWriter(view.Heap.Bunch);
        var scratch = new List<ObjectId>();
        long? nextSlot = null;
        foreach (var row in view.RowsFrom(fromSlot))
        {
            // The first page has the stubs and scions, and so gets half of the room.
            if (block.Length >= PageBytes || !view.Fits(block, view.VersionOf(row), room / 2))
            {
                nextSlot = view.Heap.SlotOf(row);
                break;
            }

            view.WriteTo(block, view.VersionOf(row), stamp: 0, scratch);
        }

        if (fromSlot > 0)
        {
            return new BunchPage(block.ToArray(), nextSlot, [], []);
        }

        ObjectId[] stubs = [.. view.AliveStubs().Select(stub => stub.End.Key)];
        ObjectId[] scions = [.. view.AliveScions().Select(scion => scion.Key)];
        return new BunchPage(block.ToArray(), nextSlot, stubs, scions);
    }

    public static BunchCounts Count(HeapView view)
    {
        var objects = 0L;
        var references = 0L;
        for (var row = 0; row < view.Rows; row++)
        {
            if (view.Has(row))
            {
                objects++;
                references += view.EdgesOfRow(row).Length;
            }
        }

        return new BunchCounts(objects, references, view.AliveStubs().Count(), view.AliveScions().Count());
    }

    public static Holders FindHolders(HeapView view, ObjectId target)
    {
        int[] edges = [.. EdgesTo(view, target)];
        var holdingRows = Enumerable.Range(0, view.Rows).Where(row => view.EdgesOfRow(row).ContainsAny(edges));
        var scions = view.AliveScions().Where(scion => edges.Contains(scion.Row));
        return new Holders(
            [.. holdingRows.Select(view.Heap.TargetOf).Order()],
            [.. scions.Select(scion => scion.Key.Bunch).Order()]
        );
    }

    private static IEnumerable<int> EdgesTo(HeapView view, ObjectId target)
    {
        if (target.Bunch == view.Heap.Bunch)
        {
            return Enumerable.Range(0, view.Rows).Where(row => view.Heap.SlotOf(row) == target.Slot);
        }

        return view.AliveStubs().Where(stub => stub.End.Key == target).Select(stub => Edge.ToStub(stub.Index));
    }
}
