using System.Numerics;
using System.Runtime.InteropServices;

namespace OrleansPbr.Untyped;

/// <summary>A set of ids, in pages as an <see cref="IdMap{T}"/> is, with a bit for each slot.</summary>
internal sealed class IdSet
{
    private const int PageSlots = 64;

    private readonly Dictionary<ObjectId, ulong> pages = [];

    public IEnumerable<ObjectId> Ids
    {
        get
        {
            foreach (var (first, bits) in pages)
            {
                for (var left = bits; left != 0; left &= left - 1)
                {
                    yield return new ObjectId(first.Bunch, first.Slot + BitOperations.TrailingZeroCount(left));
                }
            }
        }
    }

    public void Add(ObjectId id) => CollectionsMarshal.GetValueRefOrAddDefault(pages, FirstOf(id), out _) |= BitOf(id);

    public bool Contains(ObjectId id) => pages.TryGetValue(FirstOf(id), out var bits) && (bits & BitOf(id)) != 0;

    private static ObjectId FirstOf(ObjectId id) => new(id.Bunch, id.Slot & -PageSlots);

    private static ulong BitOf(ObjectId id) => 1UL << (int)(id.Slot & (PageSlots - 1));
}
