namespace OrleansPbr.Heap;

/// <summary>
/// Move and patch (Larchant, section 4.2): copies what the snapshots from the horizon on can see into a new heap, and patches each
/// edge to its target's new row. Ids do not change, so no other bunch hears of it.
/// </summary>
internal sealed class HeapCopy
{
    private readonly HeapView view;
    private readonly BunchHeap original;
    private readonly BunchHeap copy;
    private readonly int[] movedStubs;
    private readonly int[] movedRows;

    private HeapCopy(HeapView view, long horizon, long newest)
    {
        this.view = view with { Timestamp = horizon };
        original = view.Heap;
        copy = new BunchHeap(original.Bunch, horizon, newest);
        movedStubs = new int[view.Stubs];
        movedRows = new int[view.Rows];
        Array.Fill(movedRows, BunchHeap.None);
    }

    private long Horizon => view.Timestamp;

    /// <summary><paramref name="newest"/> is the heap's newest commit when the view was taken.</summary>
    public static BunchHeap Make(HeapView view, long horizon, long newest)
    {
        var copying = new HeapCopy(view, horizon, newest);
        copying.MovePairEnds();
        copying.MoveVersions();
        return copying.copy;
    }

    private void MovePairEnds()
    {
        for (var index = 0; index < view.Stubs; index++)
        {
            var stub = original.Stubs[index];
            movedStubs[index] = stub.Died > Horizon ? copy.Stubs.Append(stub) : BunchHeap.None;
        }

        for (var index = 0; index < view.Scions; index++)
        {
            var scion = original.Scions[index];
            if (scion.Died > Horizon)
            {
                copy.Scions.Append(scion with { Row = copy.EnsureRow(scion.Key.Slot) });
            }
        }
    }

    private void MoveVersions()
    {
        for (var version = 0; version < view.Versions; version++)
        {
            if (original.Version(version).Timestamp > Horizon || view.Shows(version))
            {
                Move(version);
            }
        }
    }

    private void Move(int version)
    {
        var state = original.Version(version);
        var row = MovedRow(state.Row);
        var edges = copy.Allocate(original.PayloadOf(version), state.EdgeCount, out var address);
        var oldEdges = original.EdgesOf(version);
        for (var i = 0; i < edges.Length; i++)
        {
            edges[i] = Patch(oldEdges[i]);
        }

        var typeName = state.IsFreed ? null : original.TypeOf(version);
        copy.AddVersion(row, state.Timestamp, typeName, address, state.PayloadLength, edges.Length);
    }

    private int Patch(int edge)
    {
        if (Edge.IsLocal(edge))
        {
            return MovedRow(edge);
        }

        var stub = movedStubs[Edge.StubOf(edge)];
        return stub != BunchHeap.None ? Edge.ToStub(stub) : copy.EdgeToStub(original.TargetOf(edge));
    }

    private int MovedRow(int row)
    {
        if (movedRows[row] == BunchHeap.None)
        {
            movedRows[row] = copy.EnsureRow(original.SlotOf(row));
        }

        return movedRows[row];
    }
}
