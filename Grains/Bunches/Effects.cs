using System.Runtime.InteropServices;
using OrleansPbr.Objects;
using OrleansPbr.Storage;

namespace OrleansPbr.Bunches;

/// <summary>What a commit does to a bunch besides writing objects. The bunch works this out itself when it prepares.</summary>
internal sealed class Effects
{
    public bool IsLoad { get; set; }

    public List<ObjectId> AddedStubs { get; } = [];

    public List<ObjectId> AddedScions { get; } = [];

    public List<ObjectId> RemovedStubs { get; } = [];

    public List<ObjectId> RemovedScions { get; } = [];

    public List<ObjectId> Freed { get; } = [];

    /// <summary>Objects of this bunch, and targets of its stubs, that may have become garbage.</summary>
    public List<ObjectId> Suspects { get; } = [];

    public bool IsEmpty =>
        AddedStubs.Count + AddedScions.Count + RemovedStubs.Count + RemovedScions.Count + Freed.Count + Suspects.Count == 0;

    public Marks Marks => Suspects.Count > 0 ? Marks.Suspect : Marks.None;

    // The order is part of the stored format.
    private List<ObjectId>[] Lists => [AddedStubs, AddedScions, RemovedStubs, RemovedScions, Freed, Suspects];

    public static Effects Read(long bunch, ByteReader bytes)
    {
        var effects = new Effects { IsLoad = bytes.ReadNumber() == 1 };
        Array.ForEach(effects.Lists, list => bytes.ReadIds(list, new ObjectId(bunch, bunch)));
        return effects;
    }

    /// <summary>The same effects in parts, to be applied in this order.</summary>
    public IEnumerable<Effects> Slices(int items)
    {
        var (lists, slice, room) = (Lists, new Effects(), items);
        for (var kind = 0; kind < lists.Length; kind++)
        {
            for (int start = 0, taken; start < lists[kind].Count; start += taken)
            {
                if (room == 0)
                {
                    yield return slice;
                    (slice, room) = (new Effects(), items);
                }

                room -= taken = Math.Min(room, lists[kind].Count - start);
                slice.Lists[kind].AddRange(CollectionsMarshal.AsSpan(lists[kind]).Slice(start, taken));
            }
        }

        yield return slice;
    }

    public byte[] Encode(long bunch)
    {
        var bytes = new ByteWriter();
        bytes.WriteNumber(IsLoad ? 1 : 0);
        Array.ForEach(Lists, list => bytes.WriteIds(CollectionsMarshal.AsSpan(list), new ObjectId(bunch, bunch)));
        return bytes.Written.ToArray();
    }
}
