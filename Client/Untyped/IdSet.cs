using System.Numerics;
using System.Runtime.InteropServices;

namespace OrleansPbr.Untyped;

/// <summary>A set of ids, in pages as an <see cref="IdMap{T}"/> is, with a bit for each slot.</summary>
internal sealed class IdSet
{
    private const int PageSlots = 64;

    private ObjectId earliestKey;
    private ulong earliest;
    private Dictionary<ObjectId, ulong>? others;

    public IEnumerable<ObjectId> Ids
    {
        get
        {
            var ids = IdsOf(earliestKey, earliest);
            return others is null ? ids : ids.Concat(others.SelectMany(page => IdsOf(page.Key, page.Value)));
        }
    }

    public void Add(ObjectId id)
    {
        var first = FirstOf(id);
        if (earliest == 0 || first == earliestKey)
        {
            earliestKey = first;
            earliest |= BitOf(id);
        }
        else
        {
            others ??= [];
            CollectionsMarshal.GetValueRefOrAddDefault(others, first, out _) |= BitOf(id);
        }
    }

    public bool Contains(ObjectId id)
    {
        var first = FirstOf(id);
        var bits = first == earliestKey ? earliest : others?.GetValueOrDefault(first) ?? 0;
        return (bits & BitOf(id)) != 0;
    }

    public void Clear()
    {
        earliest = 0;
        others = null;
    }

    private static IEnumerable<ObjectId> IdsOf(ObjectId first, ulong bits)
    {
        for (var left = bits; left != 0; left &= left - 1)
        {
            yield return new ObjectId(first.Bunch, first.Slot + BitOperations.TrailingZeroCount(left));
        }
    }

    private static ObjectId FirstOf(ObjectId id) => new(id.Bunch, id.Slot & -PageSlots);

    private static ulong BitOf(ObjectId id) => 1UL << (int)(id.Slot & (PageSlots - 1));
}
