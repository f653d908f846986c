using System.Runtime.InteropServices;
using OrleansPbr.Objects;

namespace OrleansPbr.Heap;

/// <summary>What a commit does to a bunch besides writing objects. The bunch works this out itself when it prepares.</summary>
internal sealed class Effects
{
    public bool IsBulkLoad { get; set; }

    public List<ObjectId> AddedStubs { get; } = [];

    public List<ObjectId> AddedScions { get; } = [];

    public List<ObjectId> RemovedStubs { get; } = [];

    public List<ObjectId> RemovedScions { get; } = [];

    public List<ObjectId> Freed { get; } = [];

    /// <summary>Objects of this bunch, and targets of its stubs, that may have become garbage.</summary>
    public List<ObjectId> Suspects { get; } = [];

    public bool IsEmpty =>
        AddedStubs.Count + AddedScions.Count + RemovedStubs.Count + RemovedScions.Count + Freed.Count + Suspects.Count == 0;

    // The order is part of the stored format.
    private List<ObjectId>[] Lists => [AddedStubs, AddedScions, RemovedStubs, RemovedScions, Freed, Suspects];

    public static Effects Read(long bunch, ByteReader bytes)
    {
        var effects = new Effects { IsBulkLoad = bytes.ReadNumber() == 1 };
        foreach (var list in effects.Lists)
        {
            bytes.ReadIds(list, new ObjectId(bunch, bunch));
        }

        return effects;
    }

    /// <summary>The same effects in slices of at most so many items, to be applied in this order.</summary>
    public IEnumerable<Effects> Slices(int items)
    {
        var lists = Lists;
        var slice = new Effects();
        var room = items;
        for (var kind = 0; kind < lists.Length; kind++)
        {
            var start = 0;
            while (start < lists[kind].Count)
            {
                if (room == 0)
                {
                    yield return slice;
                    slice = new Effects();
                    room = items;
                }

                var taken = Math.Min(room, lists[kind].Count - start);
                slice.Lists[kind].AddRange(CollectionsMarshal.AsSpan(lists[kind]).Slice(start, taken));
                start += taken;
                room -= taken;
            }
        }

        yield return slice;
    }

    public byte[] Encode(long bunch)
    {
        var bytes = new ByteWriter();
        bytes.WriteNumber(IsBulkLoad ? 1 : 0);
        foreach (var list in Lists)
        {
            bytes.WriteIds(CollectionsMarshal.AsSpan(list), new ObjectId(bunch, bunch));
        }

        return bytes.Written.ToArray();
    }
}
