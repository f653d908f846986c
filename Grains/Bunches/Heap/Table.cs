namespace OrleansPbr.Bunches.Heap;

internal interface IKeyed<out TKey>
{
    TKey Key { get; }
}

/// <summary>
/// A <see cref="Growing{T}"/> list that also finds the newest entry for a key, from any thread. Its index holds only positions,
/// so it takes 5 to 8 bytes for each key, where a dictionary would take 28 or more.
/// </summary>
internal sealed class Table<TKey, TEntry>
    where TKey : struct, IEquatable<TKey>
    where TEntry : struct, IKeyed<TKey>
{
    private readonly Growing<TEntry> entries = new();

    // Open addressing. A cell holds the position of an entry plus one, or else 0.
    private volatile int[] cells = [0];

    public int Count => entries.Count;

    public long Bytes => entries.Bytes + ((long)cells.Length * sizeof(int));

    public ref TEntry this[int index] => ref entries[index];

    /// <summary>Negative if there is none.</summary>
    public int Find(TKey key)
    {
        Probe(cells, key, out var index);
        return index;
    }

    public int Add(TEntry entry)
    {
        if ((Count + 1L) * 4 > cells.Length * 3L)
        {
            var larger = new int[(Count * 2) + 4];
            for (var i = 0; i < Count; i++)
            {
                larger[Probe(larger, entries[i].Key, out _)] = i + 1;
            }

            cells = larger;
        }

        var index = entries.Add(entry);
        Volatile.Write(ref cells[Probe(cells, entry.Key, out _)], index + 1);
        return index;
    }

    private int Probe(int[] among, TKey key, out int index)
    {
        var cell = (int)(((ulong)((uint)key.GetHashCode() * 0x9E3779B1) * (uint)among.Length) >> 32);
        while ((index = Volatile.Read(ref among[cell]) - 1) >= 0 && !entries[index].Key.Equals(key))
        {
            cell = cell + 1 == among.Length ? 0 : cell + 1;
        }

        return cell;
    }
}
