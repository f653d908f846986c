using OrleansPbr.Errors;

namespace OrleansPbr.Heap;

/// <summary>One life of a stub or a scion.</summary>
/// <param name="Key">For a stub, its target. For a scion, the source bunch and the slot of its target.</param>
/// <param name="Row">For a scion, the row of its target.</param>
/// <param name="Born">The first snapshot that has it.</param>
/// <param name="Died">The first snapshot that no longer has it.</param>
internal record struct PairEnd(ObjectId Key, int Row, long Born, long Died) : IKeyed<ObjectId>
{
    public const long Never = long.MaxValue;

    public readonly bool IsAlive => Died == Never;

    public readonly bool IsAliveAt(long timestamp) => Born <= timestamp && (IsAlive || timestamp < Died);
}

/// <summary>The stubs, or the scions, of a bunch. One that is made again after its removal gets a new entry.</summary>
internal sealed class PairEndTable
{
    private readonly KeyedList<ObjectId, PairEnd> ends = new();

    public int Count => ends.Count;

    public int AliveCount { get; private set; }

    public long Bytes => ends.Bytes;

    public ref readonly PairEnd this[int index] => ref ends[index];

    /// <summary>Finds one that exists now.</summary>
    public bool TryFind(ObjectId key, out int index)
    {
        index = ends.Find(key);
        return index >= 0 && ends[index].IsAlive;
    }

    /// <summary>Two commits may both add the same one, and be applied in either order.</summary>
    public void Add(ObjectId key, int row, long timestamp)
    {
        if (TryFind(key, out var index))
        {
            ends[index].Born = Math.Min(ends[index].Born, timestamp);
            return;
        }

        Invariant.Require(index < 0 || ends[index].Died <= timestamp, "A stub or scion is made again only after its removal.");
        Append(new PairEnd(key, row, timestamp, PairEnd.Never));
    }

    public int Append(PairEnd end)
    {
        if (end.IsAlive)
        {
            AliveCount++;
        }

        return ends.Add(end);
    }

    public void Remove(ObjectId key, long timestamp)
    {
        if (TryFind(key, out var index))
        {
            Invariant.Require(ends[index].Born <= timestamp, "A stub or scion is removed only after it was made.");
            ends[index].Died = timestamp;
            AliveCount--;
        }
    }
}
