using System.Runtime.InteropServices;
using OrleansPbr.Objects;

namespace OrleansPbr.Heap;

/// <summary>A bunch at one timestamp, which later commits do not change. It may be read off the bunch's turn.</summary>
internal readonly record struct HeapView(BunchHeap Heap, long Timestamp, int Rows, int Versions, int Stubs, int Scions)
{
    /// <summary>The version of a row that the view shows, or <see cref="BunchHeap.None"/> if it has no object there.</summary>
    public int VersionOf(int row)
    {
        var version = LatestOf(row);
        return version == BunchHeap.None || Heap.Version(version).IsFreed ? BunchHeap.None : version;
    }

    /// <summary>The same, but it gives the version that freed an object too.</summary>
    public int LatestOf(int row)
    {
        var version = Heap.HeadOf(row);
        while (version != BunchHeap.None && (version >= Versions || Heap.Version(version).Timestamp > Timestamp))
        {
            version = Heap.Version(version).Previous;
        }

        return version;
    }

    public bool Has(int row) => VersionOf(row) != BunchHeap.None;

    public bool Shows(int version) => VersionOf(Heap.Version(version).Row) == version;

    public ReadOnlySpan<int> EdgesOfRow(int row)
    {
        var version = VersionOf(row);
        return version == BunchHeap.None ? [] : Heap.EdgesOf(version);
    }

    /// <summary>The rows that have an object, in the order of their slots.</summary>
    public ArraySegment<int> RowsFrom(long firstSlot)
    {
        var rows = new int[Rows];
        var slots = new long[Rows];
        var count = 0;
        for (var row = 0; row < Rows; row++)
        {
            var slot = Heap.SlotOf(row);
            if (slot >= firstSlot && Has(row))
            {
                rows[count] = row;
                slots[count] = slot;
                count++;
            }
        }

        Array.Sort(slots, rows, 0, count);
        return new ArraySegment<int>(rows, 0, count);
    }

    /// <summary>Whether tracing starts from the row: the entry of a root, or a memo.</summary>
    public bool IsRoot(int row) =>
        Heap.Bunch == RootEntry.Bunch && Has(row) && (!EdgesOfRow(row).IsEmpty || Memo.Is(Heap.PayloadOf(VersionOf(row))));

    /// <summary>The stubs that exist in the view, each with its index.</summary>
    public IEnumerable<(int Index, PairEnd End)> AliveStubs() => Alive(Heap.Stubs, Stubs, Timestamp);

    public IEnumerable<PairEnd> AliveScions() => Alive(Heap.Scions, Scions, Timestamp).Select(scion => scion.End);

    /// <summary>Whether a block still fits in its room with this version. Its first always does, so that each call gets further.</summary>
    public bool Fits(ObjectBlockWriter block, int version, int room)
    {
        const long MostBytesPerEdge = 20;
        if (block.Length == 0)
        {
            return true;
        }

        var bytes = 0L;
        if (version != BunchHeap.None)
        {
            bytes = Heap.Version(version).Bytes + (MostBytesPerEdge * Heap.Version(version).EdgeCount);
        }

        return block.Length + bytes <= room;
    }

    public void WriteTo(ObjectBlockWriter block, int version, long stamp, List<ObjectId> scratch)
    {
        scratch.Clear();
        foreach (var edge in Heap.EdgesOf(version))
        {
            scratch.Add(Heap.TargetOf(edge));
        }

        var slot = Heap.SlotOf(Heap.Version(version).Row);
        block.Write(slot, stamp, Heap.TypeOf(version), Heap.PayloadOf(version), CollectionsMarshal.AsSpan(scratch));
    }

    private static IEnumerable<(int Index, PairEnd End)> Alive(PairEndTable table, int count, long timestamp)
    {
        for (var index = 0; index < count; index++)
        {
            var end = table[index];
            if (end.IsAliveAt(timestamp))
            {
                yield return (index, end);
            }
        }
    }
}
