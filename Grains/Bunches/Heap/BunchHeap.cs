using OrleansPbr.Objects;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches.Heap;

/// <summary>One state of an object. A negative <paramref name="Type"/> says that it was freed.</summary>
/// <remarks>Commits are applied out of order; <paramref name="HighWater"/> is the newest timestamp up to this entry.</remarks>
internal readonly record struct ObjectVersion(
    long Timestamp,
    long HighWater,
    int Row,
    int Previous,
    int Type,
    int PayloadStart,
    int PayloadLength,
    int EdgeStart,
    int EdgeCount
)
{
    public bool IsFreed => Type < 0;

    public long Bytes => IsFreed ? 0 : BytesOf(PayloadLength, EdgeCount);

    public static long BytesOf(int payloadLength, int references) => 16L + payloadLength + (4L * references);
}

/// <summary>
/// The objects of a bunch, in all versions since its floor, as a few arrays that only grow. That makes a <see cref="HeapView"/>
/// a handful of counts, and what lies past those counts the log of changes since the view.
/// An edge is a reference: the row of a local target, or the complement of the index of a stub.
/// </summary>
internal sealed class BunchHeap(long bunch, long floor)
{
    public const int None = -1;

    private const int IndexEntryBytes = 28;

    private readonly Growing<(long Slot, int Head)> rows = new();
    private readonly Growing<ObjectVersion> versions = new();
    private readonly Growing<byte> slab = new();
    private readonly Growing<int> edges = new();
    private readonly Growing<string> types = new();
    private readonly Dictionary<long, int> rowOfSlot = [];
    private readonly Dictionary<string, int> typeOfName = [];

    public long Bunch => bunch;

    /// <summary>The oldest snapshot that it can answer.</summary>
    public long Floor { get; } = floor;

    /// <summary>The timestamp of its newest commit, or else its floor.</summary>
    public long Newest { get; private set; } = floor;

    public LinkTable Stubs { get; } = new();

    public LinkTable Scions { get; } = new();

    public int VersionCount => versions.Count;

    /// <summary>What exists now.</summary>
    public BunchSize Size { get; private set; }

    /// <summary>The bytes of versions that were replaced or freed.</summary>
    public long WasteBytes { get; private set; }

    public long MemoryBytes =>
        rows.Bytes
        + versions.Bytes
        + slab.Bytes
        + edges.Bytes
        + Stubs.Bytes
        + Scions.Bytes
        + ((long)rowOfSlot.Capacity * IndexEntryBytes);

    public bool IsEmpty => Size.Objects == 0 && Stubs.AliveCount == 0 && Scions.AliveCount == 0;

    public HeapView ViewAt(long timestamp) => new(this, timestamp, rows.Count, versions.Count, Stubs.Count, Scions.Count);

    public HeapView ViewNow() => ViewAt(long.MaxValue);

    public int RowOf(long slot) => rowOfSlot.GetValueOrDefault(slot, None);

    public long SlotOf(int row) => rows[row].Slot;

    /// <summary>The newest version of a row, freed or not.</summary>
    public int HeadOf(int row) => row == None ? None : Volatile.Read(ref rows[row].Head);

    public ref readonly ObjectVersion Version(int version) => ref versions[version];

    public string TypeOf(int version) => types[versions[version].Type];

    public ReadOnlySpan<byte> PayloadOf(int version) =>
        slab.Slice(versions[version].PayloadStart, versions[version].PayloadLength);

    public ReadOnlySpan<int> EdgesOf(int version) => edges.Slice(versions[version].EdgeStart, versions[version].EdgeCount);

    public ObjectId TargetOf(int edge) => edge >= 0 ? new ObjectId(bunch, SlotOf(edge)) : Stubs[~edge].Key;

    public void Apply(long timestamp, Effects effects, ReadOnlyMemory<byte> writes)
    {
        effects.AddedStubs.ForEach(stub => Stubs.Add(stub, None, timestamp));
        effects.AddedScions.ForEach(scion => Scions.Add(scion, EnsureRow(scion.Slot), timestamp));
        for (var block = new ObjectBlockReader(bunch, writes); block.MoveNext();)
        {
            var (row, firstEdge) = (EnsureRow(block.Id.Slot), edges.Count);
            edges.Reserve(block.References.Length);
            foreach (var target in block.References)
            {
                edges.Add(
                    target.Bunch == bunch
                        ? EnsureRow(target.Slot)
                        : ~(Stubs.TryFind(target, out var stub) ? stub : AddDeadStub(target))
                );
            }

            Put(row, timestamp, block.TypeName, block.Payload.Span, firstEdge);
        }

        effects.Freed.ForEach(id => Put(EnsureRow(id.Slot), timestamp, null, [], edges.Count));
        effects.RemovedStubs.ForEach(stub => Stubs.Remove(stub, timestamp));
        effects.RemovedScions.ForEach(scion => Scions.Remove(scion, timestamp));
        Newest = Math.Max(Newest, timestamp);
    }

    /// <summary>The copying half of compaction: a heap with only what the snapshots from <paramref name="horizon"/> on can see.</summary>
    public static BunchHeap CopyOf(HeapView view, long horizon, long newest)
    {
        var old = view.Heap;
        var copy = new BunchHeap(old.Bunch, horizon) { Newest = Math.Max(newest, horizon) };
        var movedStubs = new int[view.Stubs];
        for (var i = 0; i < view.Stubs; i++)
        {
            movedStubs[i] = old.Stubs[i].Died > horizon ? copy.Stubs.Append(old.Stubs[i]) : None;
        }

        for (var i = 0; i < view.Scions; i++)
        {
            if (old.Scions[i] is var scion && scion.Died > horizon)
            {
                copy.Scions.Append(scion with { Row = copy.EnsureRow(scion.Key.Slot) });
            }
        }

        var atHorizon = view with { Timestamp = horizon };
        for (var i = 0; i < view.Versions; i++)
        {
            var version = old.Version(i);
            if (version.Timestamp <= horizon && !atHorizon.Shows(i))
            {
                continue;
            }

            var (row, firstEdge) = (copy.EnsureRow(old.SlotOf(version.Row)), copy.edges.Count);
            foreach (var edge in old.EdgesOf(i))
            {
                copy.edges.Add(
                    edge >= 0
                        ? copy.EnsureRow(old.SlotOf(edge))
                        : ~(movedStubs[~edge] != None ? movedStubs[~edge] : copy.AddDeadStub(old.TargetOf(edge)))
                );
            }

            copy.Put(row, version.Timestamp, version.IsFreed ? null : old.TypeOf(i), old.PayloadOf(i), firstEdge);
        }

        return copy;
    }

    // A reference without a stub is damage. It stays readable, so that verify can name its holder.
    private int AddDeadStub(ObjectId target) => Stubs.Append(new Link(target, None, 0, 0));

    private int EnsureRow(long slot)
    {
        if (!rowOfSlot.TryGetValue(slot, out var row))
        {
            rowOfSlot[slot] = row = rows.Add((slot, None));
        }

        return row;
    }

    private void Put(int row, long timestamp, string? typeName, ReadOnlySpan<byte> payload, int firstEdge)
    {
        var type = None;
        if (typeName is not null && !typeOfName.TryGetValue(typeName, out type))
        {
            typeOfName[typeName] = type = types.Add(typeName);
        }

        var previous = rows[row].Head;
        var highWater = versions.Count == 0 ? timestamp : Math.Max(timestamp, versions[versions.Count - 1].HighWater);
        var version = new ObjectVersion(
            timestamp,
            highWater,
            row,
            previous,
            type,
            slab.AddRange(payload),
            payload.Length,
            firstEdge,
            edges.Count - firstEdge
        );
        var replacedBytes = previous == None ? 0 : versions[previous].Bytes;
        Size = new BunchSize(
            Size.Objects + (version.IsFreed ? 0 : 1) - (replacedBytes == 0 ? 0 : 1),
            Size.Bytes + version.Bytes - replacedBytes
        );
        WasteBytes += replacedBytes;

        // Published last: a view on another thread may follow the head at once.
        var index = versions.Add(version);
        Volatile.Write(ref rows[row].Head, index);
    }
}
