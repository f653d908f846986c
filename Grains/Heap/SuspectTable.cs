namespace OrleansPbr.Heap;

/// <summary>
/// An object, or the target of a stub, that may have become garbage: the Graph Summarizer's candidate (section 1.4).
/// <paramref name="Since"/> is the timestamp of the newest commit that made it one.
/// </summary>
internal record struct Suspect(ObjectId Key, long Since) : IKeyed<ObjectId>;

/// <summary>A bunch's suspects.</summary>
internal sealed class SuspectTable
{
    private const long Cleared = long.MaxValue;

    private KeyedList<ObjectId, Suspect> entries = new();

    public int Count { get; private set; }

    public long Bytes => entries.Bytes;

    /// <summary>The suspects of this moment, to be listed off the turn. Each then shows its state of this or a later moment.</summary>
    public IEnumerable<Suspect> View() => List(entries, entries.Count);

    public void Add(ObjectId id, long timestamp)
    {
        var index = entries.Find(id);
        if (index >= 0 && entries[index].Since != Cleared)
        {
            entries[index].Since = Math.Max(timestamp, entries[index].Since);
            return;
        }

        if (entries.Count > 64 + (4L * Count))
        {
            DropCleared();
        }

        entries.Add(new Suspect(id, timestamp));
        Count++;
    }

    /// <summary>Clears a suspect, unless a commit after <paramref name="through"/> has made it one again.</summary>
    public void Clear(ObjectId id, long through = Cleared - 1)
    {
        if (Count == 0)
        {
            return;
        }

        var index = entries.Find(id);
        if (index < 0 || entries[index].Since > through)
        {
            return;
        }

        entries[index].Since = Cleared;
        Count--;
        if (Count == 0)
        {
            entries = new();
        }
    }

    private static IEnumerable<Suspect> List(KeyedList<ObjectId, Suspect> entries, int count) =>
        Enumerable.Range(0, count).Select(index => entries[index]).Where(suspect => suspect.Since != Cleared);

    private void DropCleared()
    {
        var denser = new KeyedList<ObjectId, Suspect>();
        foreach (var suspect in View())
        {
            denser.Add(suspect);
        }

        entries = denser;
    }
}
