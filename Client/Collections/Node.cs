namespace OrleansPbr.Collections;

/// <summary>
/// A node of a B+tree. A leaf has values and an inner node has children. In a dictionary, a leaf has the key of each value and an
/// inner node the lowest key of each child; in a list, only inner nodes have keys, which count the values below each child.
/// The names of its properties are part of the stored format.
/// </summary>
internal sealed class Node<TKey, TValue>
{
    public const int FullCount = 64;
    public const int FullBytes = 16 << 10;

    public List<TKey> Keys { get; init; } = [];

    public List<Cell<TValue>> Values { get; init; } = [];

    public List<Ref<Page<TKey, TValue>>> Children { get; init; } = [];

    public bool IsLeaf => Children.Count == 0;

    public int Count => Values.Count + Children.Count;

    public long Bytes
    {
        get
        {
            long bytes = 0;
            foreach (var cell in Values)
            {
                bytes += cell.Bytes;
            }

            return bytes;
        }
    }

    public bool IsOverfull => Count > FullCount || (Count > 1 && Bytes > FullBytes);

    public bool IsSparse => Count < FullCount / 4 && Bytes < FullBytes / 4;

    /// <summary>Moves all from an index on to a new node.</summary>
    public Node<TKey, TValue> SplitOff(int from) =>
        new()
        {
            Keys = Take(Keys, from),
            Values = Take(Values, from),
            Children = Take(Children, from),
        };

    /// <summary>Empties the other node. Its page is then written, so a change to it conflicts under snapshot isolation too.</summary>
    public void Absorb(Node<TKey, TValue> next)
    {
        Keys.AddRange(Take(next.Keys, 0));
        Values.AddRange(Take(next.Values, 0));
        Children.AddRange(Take(next.Children, 0));
    }

    private static List<T> Take<T>(List<T> items, int from)
    {
        from = Math.Min(from, items.Count);
        var taken = items[from..];
        items.RemoveRange(from, taken.Count);
        return taken;
    }
}

/// <summary>A node that is an object of its own. The top node lies in the collection itself.</summary>
[Persistent, StoredName("pbr.Page")]
internal sealed class Page<TKey, TValue>(Node<TKey, TValue> node)
{
    public Node<TKey, TValue> Node { get; } = node;
}
