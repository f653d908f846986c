using OrleansPbr.Heap;
using OrleansPbr.Objects;

namespace OrleansPbr.Tracing;

/// <summary>
/// Finds what a commit's writes to one bunch may turn into garbage: the targets of the references that they drop, the entries of
/// removed roots, and new objects that nothing is seen to reach.
/// </summary>
internal sealed class NewSuspects(BunchHeap heap)
{
    private readonly HashSet<ObjectId> unlinked = [];
    private readonly Newborns newborns = new();

    /// <summary><paramref name="previous"/> is the version that the write replaces, if there is one.</summary>
    public void NoteWrite(ObjectId id, int previous, ReadOnlySpan<ObjectId> references)
    {
        if (previous != BunchHeap.None)
        {
            NoteDropped(heap.EdgesOf(previous), references);
        }

        if (heap.Bunch != RootEntry.Bunch)
        {
            newborns.Add(id, isNew: previous == BunchHeap.None, references);
        }
        else if (references.IsEmpty)
        {
            unlinked.Add(id);
        }
    }

    public IEnumerable<ObjectId> List() => unlinked.Concat(newborns.Unlinked());

    private void NoteDropped(ReadOnlySpan<int> before, ReadOnlySpan<ObjectId> after)
    {
        // Most writes keep their references, or add to the end.
        var same = 0;
        while (same < before.Length && same < after.Length && heap.TargetOf(before[same]) == after[same])
        {
            same++;
        }

        if (same == before.Length)
        {
            return;
        }

        HashSet<ObjectId> kept = [.. after];
        foreach (var edge in before[same..])
        {
            var target = heap.TargetOf(edge);
            if (!kept.Contains(target))
            {
                unlinked.Add(target);
            }
        }
    }
}
