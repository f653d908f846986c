using System.Runtime.InteropServices;
using OrleansPbr.Objects;

namespace OrleansPbr.Bunches.Heap;

/// <summary>A bunch at one timestamp, which later commits do not change. It may be read off the bunch's turn.</summary>
internal readonly record struct HeapView(BunchHeap Heap, long Timestamp, int Rows, int Versions, int Stubs, int Scions)
{
    /// <summary>The version of a row that the view shows, or <see cref="BunchHeap.None"/> if it has no object there.</summary>
    public int VersionOf(int row)
    {
        var version = Heap.HeadOf(row);
        while (version != BunchHeap.None && (version >= Versions || Heap.Version(version).Timestamp > Timestamp))
        {
            version = Heap.Version(version).Previous;
        }

        return version == BunchHeap.None || Heap.Version(version).IsFreed ? BunchHeap.None : version;
    }

    public bool Has(int row) => VersionOf(row) != BunchHeap.None;

    public bool Shows(int version) => VersionOf(Heap.Version(version).Row) == version;

    public ReadOnlySpan<int> EdgesOfRow(int row) =>
        VersionOf(row) is var version and not BunchHeap.None ? Heap.EdgesOf(version) : [];

    /// <summary>The rows that have an object, in the order of their slots.</summary>
    public ArraySegment<int> RowsFrom(long slot)
    {
        var (rows, slots, count) = (new int[Rows], new long[Rows], 0);
        for (var row = 0; row < Rows; row++)
        {
            (rows[count], slots[count]) = (row, Heap.SlotOf(row));
            count += slots[count] >= slot && Has(row) ? 1 : 0;
        }

        Array.Sort(slots, rows, 0, count);
        return new ArraySegment<int>(rows, 0, count);
    }

    public bool IsRoot(int row) => Heap.Bunch == RootEntry.Bunch && !EdgesOfRow(row).IsEmpty;

    /// <summary>The stubs that exist in the view, each with its index.</summary>
    public IEnumerable<(int Index, Link Link)> AliveStubs() => Alive(Heap.Stubs, Stubs, Timestamp);

    public IEnumerable<Link> AliveScions() => Alive(Heap.Scions, Scions, Timestamp).Select(scion => scion.Link);

    public void WriteTo(ObjectBlockWriter block, int version, long stamp, List<ObjectId> scratch)
    {
        scratch.Clear();
        foreach (var edge in Heap.EdgesOf(version))
        {
            scratch.Add(Heap.TargetOf(edge));
        }

        block.Write(
            Heap.SlotOf(Heap.Version(version).Row),
            stamp,
            Heap.TypeOf(version),
            Heap.PayloadOf(version),
            CollectionsMarshal.AsSpan(scratch)
        );
    }

    private static IEnumerable<(int Index, Link Link)> Alive(LinkTable table, int count, long timestamp)
    {
        for (var i = 0; i < count; i++)
        {
            if (table[i] is var link && link.IsAliveAt(timestamp))
            {
                yield return (i, link);
            }
        }
    }
}
