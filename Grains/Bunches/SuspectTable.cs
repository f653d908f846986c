using OrleansPbr.Bunches.Heap;

namespace OrleansPbr.Bunches;

/// <summary>A bunch's suspects, each with the timestamp of the newest commit that made it one.</summary>
internal sealed class SuspectTable
{
    private const long Cleared = long.MaxValue;

    private Table<ObjectId, Suspect> table = new();

    public int Count { get; private set; }

    public long Bytes => table.Bytes;

    /// <summary>The suspects of this moment, to be listed off the turn. Each then shows its state of this or a later moment.</summary>
    public IEnumerable<(ObjectId Id, long Since)> View() => List(table, table.Count);

    public void Add(ObjectId id, long timestamp)
    {
        if (table.Find(id) is var index and >= 0 && table[index].Since != Cleared)
        {
            table[index].Since = Math.Max(timestamp, table[index].Since);
            return;
        }

        if (table.Count > 64 + (4L * Count))
        {
            var (left, denser) = (View(), new Table<ObjectId, Suspect>());
            left.ToList().ForEach(suspect => denser.Add(new Suspect(suspect.Id, suspect.Since)));
            table = denser;
        }

        table.Add(new Suspect(id, timestamp));
        Count++;
    }

    /// <summary>Unless a commit after <paramref name="through"/> has made it a suspect again.</summary>
    public void Clear(ObjectId id, long through = Cleared - 1)
    {
        if (Count > 0 && table.Find(id) is var index and >= 0 && table[index].Since <= through)
        {
            table[index].Since = Cleared;
            table = --Count == 0 ? new() : table;
        }
    }

    private static IEnumerable<(ObjectId Id, long Since)> List(Table<ObjectId, Suspect> table, int count) =>
        Enumerable.Range(0, count).Select(i => (table[i].Key, table[i].Since)).Where(suspect => suspect.Since != Cleared);

    private record struct Suspect(ObjectId Key, long Since) : IKeyed<ObjectId>;
}
