using OrleansPbr.Errors;

namespace OrleansPbr.Heap;

/// <summary>One life of a stub or a scion.</summary>
/// <param name="Key">For a stub, its target. For a scion, the source bunch and the slot of its target.</param>
/// <param name="Row">For a scion, the row of its target.</param>
/// <param name="Born">The first snapshot that has it.</param>
/// <param name="Died">The first snapshot that no longer has it.</param>
internal record struct Link(ObjectId Key, int Row, long Born, long Died) : IKeyed<ObjectId>
{
    public const long Never = long.MaxValue;

    public readonly bool IsAlive => Died == Never;

    public readonly bool IsAliveAt(long timestamp) => Born <= timestamp && (IsAlive || timestamp < Died);
}

/// <summary>The stubs, or the scions, of a bunch. A link that is made again after its removal gets a new entry.</summary>
internal sealed class LinkTable
{
    private readonly KeyedList<ObjectId, Link> links = new();

    public int Count => links.Count;

    public int AliveCount { get; private set; }

    public long Bytes => links.Bytes;

    public ref readonly Link this[int index] => ref links[index];

    /// <summary>Finds a link that exists now.</summary>
    public bool TryFind(ObjectId key, out int index)
    {
        index = links.Find(key);
        return index >= 0 && links[index].IsAlive;
    }

    /// <summary>Two commits may both add the same link, and be applied in either order.</summary>
    public void Add(ObjectId key, int row, long timestamp)
    {
        if (TryFind(key, out var index))
        {
            links[index].Born = Math.Min(links[index].Born, timestamp);
            return;
        }

        Invariant.Require(index < 0 || links[index].Died <= timestamp, "A stub or scion is made again only after its removal.");
        Append(new Link(key, row, timestamp, Link.Never));
    }

    public int Append(Link link)
    {
        if (link.IsAlive)
        {
            AliveCount++;
        }

        return links.Add(link);
    }

    public void Remove(ObjectId key, long timestamp)
    {
        if (TryFind(key, out var index))
        {
            Invariant.Require(links[index].Born <= timestamp, "A stub or scion is removed only after it was made.");
            links[index].Died = timestamp;
            AliveCount--;
        }
    }
}
