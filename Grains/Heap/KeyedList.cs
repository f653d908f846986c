namespace OrleansPbr.Heap;

internal interface IKeyed<out TKey>
{
    TKey Key { get; }
}

/// <summary>
/// A <see cref="PagedList{T}"/> that also finds the newest entry for a key, from any thread. Its hash table holds only positions,
/// so it takes 5 to 8 bytes for each key, where a dictionary would take 28 or more.
/// </summary>
internal sealed class KeyedList<TKey, TEntry>
    where TKey : struct, IEquatable<TKey>
    where TEntry : struct, IKeyed<TKey>
{
    private readonly PagedList<TEntry> entries = new();

    // Open addressing. A cell holds the position of an entry plus one, or else 0.
    private volatile int[] cells = [0];

    public int Count => entries.Count;

    public long Bytes => entries.Bytes + ((long)cells.Length * sizeof(int));

    public ref TEntry this[int index] => ref entries[index];

    /// <summary>Gives -1 if there is none.</summary>
    public int Find(TKey key)
    {
        FindCell(cells, key, out var index);
        return index;
    }

    public int Add(TEntry entry)
    {
        var isThreeQuartersFull = (Count + 1L) * 4 > cells.Length * 3L;
        if (isThreeQuartersFull)
        {
            Rehash();
        }

        var index = entries.Add(entry);
        var cell = FindCell(cells, entry.Key, out _);
        Volatile.Write(ref cells[cell], index + 1);
        return index;
    }

    private void Rehash()
    {
        var larger = new int[(Count * 2) + 4];
        for (var index = 0; index < Count; index++)
        {
            larger[FindCell(larger, entries[index].Key, out _)] = index + 1;
        }

        cells = larger;
    }

    // The cell that has the key, or else the empty one where it would go.
    private int FindCell(int[] table, TKey key, out int index)
    {
        var hash = (uint)key.GetHashCode() * 0x9E3779B1;
        var cell = (int)(((ulong)hash * (uint)table.Length) >> 32);
        while (true)
        {
            index = Volatile.Read(ref table[cell]) - 1;
            if (index < 0 || entries[index].Key.Equals(key))
            {
                return cell;
            }

            cell = cell + 1 == table.Length ? 0 : cell + 1;
        }
    }
}
