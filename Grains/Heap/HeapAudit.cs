using OrleansPbr.Errors;
using OrleansPbr.Transactions;

namespace OrleansPbr.Heap;

/// <summary>Assertions that read a whole heap, and so run only in the simulator. They hold for a store without damage.</summary>
internal static class HeapAudit
{
    public static void CheckCounts(BunchHeap heap)
    {
        var now = heap.ViewNow();
        var objects = 0;
        var bytes = 0L;
        foreach (var row in now.RowsFrom(long.MinValue))
        {
            objects++;
            bytes += heap.Version(now.VersionOf(row)).Bytes;
        }

        Invariant.Require(heap.Size == new BunchSize(objects, bytes), "The size of a heap is that of its objects.");
        Invariant.Require(heap.Stubs.AliveCount == now.AliveStubs().Count(), "A heap counts its stubs right.");
        Invariant.Require(heap.Scions.AliveCount == now.AliveScions().Count(), "A heap counts its scions right.");
    }

    public static void CheckVersions(BunchHeap heap)
    {
        var newest = long.MinValue;
        for (var version = 0; version < heap.VersionCount; version++)
        {
            newest = Math.Max(newest, heap.Version(version).Timestamp);
            Invariant.Require(newest <= heap.HighWaterAt(version), "No version lies above its high water.");
        }
    }

    /// <summary>This does not hold between the slices of a cut.</summary>
    public static void CheckReferences(BunchHeap heap)
    {
        var now = heap.ViewNow();
        for (var row = 0; row < now.Rows; row++)
        {
            foreach (var edge in now.EdgesOfRow(row))
            {
                if (Edge.IsLocal(edge))
                {
                    Invariant.Require(now.Has(edge), "Every reference within a bunch resolves.");
                }
                else
                {
                    Invariant.Require(heap.Stubs[Edge.StubOf(edge)].IsAlive, "Every reference to another bunch has its stub.");
                }
            }
        }

        Invariant.Require(now.AliveScions().All(scion => now.Has(scion.Row)), "The target of every scion exists.");
    }

    public static void CheckCopy(BunchHeap original, BunchHeap copy)
    {
        foreach (var timestamp in (ReadOnlySpan<long>)[copy.Floor, long.MaxValue])
        {
            var before = Checkpoint.Seal(original.ViewAt(timestamp), suspects: []);
            var after = Checkpoint.Seal(copy.ViewAt(timestamp), suspects: []);
            Invariant.Require(before.SequenceEqual(after), "From the horizon on, a copy of a heap shows what the heap does.");
        }
    }
}
