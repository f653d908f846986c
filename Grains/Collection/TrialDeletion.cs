using System.Collections;
using OrleansPbr.Bunches;
using OrleansPbr.Bunches.Heap;

namespace OrleansPbr.Collection;

/// <summary>
/// One bunch's check of a cut. Off the bunch's turn, it marks a view from the scions that would remain; what stays unmarked is
/// the dead set. With the empty cut, this is the intra-bunch mark and sweep.
/// </summary>
internal sealed class TrialDeletion
{
    private readonly HeapView view;
    private readonly BitArray marked;
    private readonly BitArray heldStubs;
    private HeapView caughtUp;
    private bool isTouched;

    public TrialDeletion(HeapView view, ObjectId[] stubs, ObjectId[] scions)
    {
        this.view = caughtUp = view;
        marked = new BitArray(view.Rows);
        heldStubs = new BitArray(view.Stubs);
        Stubs = [.. stubs];
        Scions = [.. scions];
        Mark();
        Sweep();
        EncodedEffects = Effects.Encode(view.Heap.Bunch);
    }

    public HashSet<ObjectId> Stubs { get; }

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
    /// R10, on the bunch's turn: whether nothing dead or cut has been written or linked to since the view. It reads only what
    /// was appended to the heap since then, and not what <see cref="CatchUp"/> has read.
    /// </summary>
    public bool Flip()
    {
        CatchUp(view.Heap.ViewNow());
        return !isTouched;
    }

    public void CatchUp(HeapView later)
    {
        var heap = view.Heap;
        for (var version = caughtUp.Versions; version < later.Versions && !isTouched; version++)
        {
            isTouched |= IsDead(heap.Version(version).Row);
            foreach (var edge in heap.EdgesOf(version))
            {
                isTouched |= edge >= 0 ? IsDead(edge) : Stubs.Contains(heap.TargetOf(edge));
            }
        }

        for (var scion = caughtUp.Scions; scion < later.Scions; scion++)
        {
            isTouched |= IsDead(heap.Scions[scion].Row) || Scions.Contains(heap.Scions[scion].Key);
        }

        caughtUp = later;
    }

    private bool IsDead(int row) => row < view.Rows && !marked[row] && view.Has(row);

    private void Mark()
    {
        var grey = new Stack<int>(
            Enumerable
                .Range(0, view.Rows)
                .Where(view.IsRoot)
                .Concat(view.AliveScions().Where(scion => !Scions.Contains(scion.Key)).Select(scion => scion.Row))
        );
        while (grey.TryPop(out var row))
        {
            if (marked[row])
            {
                continue;
            }

            marked[row] = true;
            foreach (var edge in view.EdgesOfRow(row))
            {
                if (edge < 0)
                {
                    heldStubs[~edge] = true;
                }
                else if (!marked[edge])
                {
                    grey.Push(edge);
                }
            }
        }
    }

    // Whatever survives the loss of a reference becomes a suspect, so that garbage is never left without one.
    private void Sweep()
    {
        var heap = view.Heap;
        var bereftEdges = new HashSet<int>();
        for (var row = 0; row < view.Rows; row++)
        {
            if (IsDead(row))
            {
                DeadSlots.Add(heap.SlotOf(row));
                DeadBytes += heap.Version(view.VersionOf(row)).Bytes;
                Effects.Freed.Add(heap.TargetOf(row));
                var type = heap.TypeOf(view.VersionOf(row));
                FreedTypes[type] = new FreedType(type, FreedTypes.GetValueOrDefault(type).Count + 1, heap.TargetOf(row));
                foreach (var edge in view.EdgesOfRow(row))
                {
                    if (edge >= 0 ? marked[edge] : !Stubs.Contains(heap.TargetOf(edge)))
                    {
                        bereftEdges.Add(edge);
                    }
                }
            }
        }

        foreach (var scion in view.AliveScions().Where(scion => Scions.Contains(scion.Key)))
        {
            Effects.RemovedScions.Add(scion.Key);
            if (marked[scion.Row])
            {
                bereftEdges.Add(scion.Row);
            }
        }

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
        Effects.Suspects.AddRange(bereftEdges.Select(heap.TargetOf));
    }
}
