using System.Collections;
using OrleansPbr.Heap;

namespace OrleansPbr.Tracing;

/// <summary>How many objects of a type were freed, and one of them.</summary>
[GenerateSerializer, Immutable, Alias("pbr.FreedType")]
internal readonly record struct FreedType(string TypeName, long Count, ObjectId Example);

/// <summary>
/// One bunch's check of a cut. Off the bunch's turn, it traces a view with the scions that would remain as interim roots; what it
/// does not reach is the dead set. With the empty cut, this is Larchant's intra-bunch collector (sections 3 and 4.1). The bunches
/// of one cut together trace a group (section 4.3), since the scions inside the group are the ones that are cut.
/// </summary>
internal sealed class TrialDeletion
{
    private readonly HeapView view;
    private readonly BitArray reached;
    private readonly BitArray heldStubs;
    private HeapView caughtUp;
    private bool isTouched;

    public TrialDeletion(HeapView view, ObjectId[] stubs, ObjectId[] scions)
    {
        this.view = view;
        caughtUp = view;
        reached = new BitArray(view.Rows);
        heldStubs = new BitArray(view.Stubs);
        Stubs = [.. stubs];
        Scions = [.. scions];
        Trace();
        Sweep();
        EncodedEffects = Effects.Encode(view.Heap.Bunch);
    }

    /// <summary>The stubs of the cut.</summary>
    public HashSet<ObjectId> Stubs { get; }

    /// <summary>The scions of the cut.</summary>
    public HashSet<ObjectId> Scions { get; }

    public HashSet<long> DeadSlots { get; } = [];

    public Dictionary<string, FreedType> FreedTypes { get; } = [];

    public long DeadBytes { get; private set; }

    public Effects Effects { get; } = new();

    public byte[] EncodedEffects { get; }

    /// <summary>Stubs outside the cut that no survivor holds.</summary>
    public ObjectId[] UnheldStubs { get; private set; } = [];

    /// <summary>R9: the cut is wrong if a survivor holds one of its stubs.</summary>
    public bool CutsHeldStub { get; private set; }

    /// <summary>How many versions and scions the flip would have to read.</summary>
    public int Unchecked => view.Heap.VersionCount - caughtUp.Versions + view.Heap.Scions.Count - caughtUp.Scions;

    /// <summary>
    /// R10, the flip (Larchant, section 2.4): whether nothing dead or cut has been written or linked to since the view. It stands
    /// in for the Graph Summarizer's time stamps (section 2.2).
    /// </summary>
    /// <remarks>
    /// Why that is safe: at the view, only the cut's scions led to the dead set. Only a commit can make another path to it, and each
    /// commit that the bunch applies appends a version or a scion, which the flip reads. It runs on the bunch's turn, and the cut
    /// takes its locks in the same turn. So any other commit was either applied before, and is seen here, or meets those locks
    /// (R7, R8). The sources of the scions make the same checks for their stubs, and the cut lands in all bunches or in none.
    /// </remarks>
    public bool Flip()
    {
        CatchUp(view.Heap.ViewNow());
        return !isTouched;
    }

    /// <summary>Reads what was appended up to a later view, Larchant's GC-dirty objects, so that the flip has less to read.</summary>
    public void CatchUp(HeapView later)
    {
        var heap = view.Heap;
        for (var version = caughtUp.Versions; version < later.Versions && !isTouched; version++)
        {
            isTouched |= IsDead(heap.Version(version).Row);
            foreach (var edge in heap.EdgesOf(version))
            {
                isTouched |= Edge.IsLocal(edge) ? IsDead(edge) : IsCutStub(edge);
            }
        }

        for (var index = caughtUp.Scions; index < later.Scions; index++)
        {
            var scion = heap.Scions[index];
            isTouched |= IsDead(scion.Row) || Scions.Contains(scion.Key);
        }

        caughtUp = later;
    }

    private bool IsDead(int row) => row < view.Rows && !reached[row] && view.Has(row);

    private bool IsCutStub(int edge) => Stubs.Contains(view.Heap.TargetOf(edge));

    private void Trace()
    {
        var roots = Enumerable.Range(0, view.Rows).Where(view.IsRoot);
        var interimRoots = view.AliveScions().Where(scion => !Scions.Contains(scion.Key)).Select(scion => scion.Row);
        var unscanned = new Stack<int>(roots.Concat(interimRoots));
        while (unscanned.TryPop(out var row))
        {
            if (!reached[row])
            {
                reached[row] = true;
                Scan(row, unscanned);
            }
        }
    }

    // Larchant's scan (section 4.1).
    private void Scan(int row, Stack<int> unscanned)
    {
        foreach (var edge in view.EdgesOfRow(row))
        {
            if (!Edge.IsLocal(edge))
            {
                heldStubs[Edge.StubOf(edge)] = true;
            }
            else if (!reached[edge])
            {
                unscanned.Push(edge);
            }
        }
    }

    // Whatever survives the loss of a reference becomes a suspect, so that garbage is never left without one.
    private void Sweep()
    {
        var suspectEdges = new HashSet<int>();
        for (var row = 0; row < view.Rows; row++)
        {
            if (IsDead(row))
            {
                Free(row, suspectEdges);
            }
        }

        SweepScions(suspectEdges);
        SweepStubs();
        Effects.Suspects.AddRange(suspectEdges.Select(view.Heap.TargetOf));
    }

    private void Free(int row, HashSet<int> suspectEdges)
    {
        var heap = view.Heap;
        var id = heap.TargetOf(row);
        var version = view.VersionOf(row);
        DeadSlots.Add(id.Slot);
        DeadBytes += heap.Version(version).Bytes;
        Effects.Freed.Add(id);

        var type = heap.TypeOf(version);
        FreedTypes[type] = new FreedType(type, FreedTypes.GetValueOrDefault(type).Count + 1, id);
        foreach (var edge in heap.EdgesOf(version))
        {
            var survives = Edge.IsLocal(edge) ? reached[edge] : !IsCutStub(edge);
            if (survives)
            {
                suspectEdges.Add(edge);
            }
        }
    }

    private void SweepScions(HashSet<int> suspectEdges)
    {
        foreach (var scion in view.AliveScions().Where(scion => Scions.Contains(scion.Key)))
        {
            Effects.RemovedScions.Add(scion.Key);
            if (reached[scion.Row])
            {
                suspectEdges.Add(scion.Row);
            }
        }
    }

    private void SweepStubs()
    {
        var unheld = new List<ObjectId>();
        foreach (var (index, stub) in view.AliveStubs())
        {
            if (Stubs.Contains(stub.Key))
            {
                Effects.RemovedStubs.Add(stub.Key);
                CutsHeldStub |= heldStubs[index];
            }
            else if (!heldStubs[index])
            {
                unheld.Add(stub.Key);
            }
        }

        UnheldStubs = [.. unheld];
    }
}
