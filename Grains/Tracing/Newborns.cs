namespace OrleansPbr.Tracing;

/// <summary>
/// Finds the objects of a commit that may be born as garbage: those that no older object of the bunch reaches. A scion does
/// not clear one, since its holder may be a newborn too.
/// </summary>
internal sealed class Newborns
{
    private readonly Dictionary<ObjectId, Range> uncovered = [];
    private readonly List<ObjectId> inOrder = [];
    private readonly List<ObjectId> references = [];
    private readonly Stack<ObjectId> reached = new();

    public void Add(ObjectId id, bool isNew, ReadOnlySpan<ObjectId> targets)
    {
        var start = references.Count;
        foreach (var target in targets)
        {
            if (target.Bunch != id.Bunch)
            {
                continue;
            }

            if (isNew)
            {
                references.Add(target);
            }
            else
            {
                reached.Push(target);
            }
        }

        if (isNew)
        {
            uncovered[id] = start..references.Count;
            inOrder.Add(id);
        }
    }

    /// <summary>Enough of them to reach the others: what a suspect reaches need not be one itself.</summary>
    public IEnumerable<ObjectId> Unlinked()
    {
        Cover();
        foreach (var id in inOrder.Where(uncovered.ContainsKey))
        {
            yield return id;
            reached.Push(id);
            Cover();
        }
    }

    private void Cover()
    {
        while (uncovered.Count > 0 && reached.TryPop(out var id))
        {
            if (uncovered.Remove(id, out var range))
            {
                for (var i = range.Start.Value; i < range.End.Value; i++)
                {
                    reached.Push(references[i]);
                }
            }
        }
    }
}
