using System.Runtime.InteropServices;
using OrleansPbr.Objects;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches.Heap;

/// <summary>
/// The objects of a bunch, in all versions since its floor, as a few lists that only grow. That makes a <see cref="HeapView"/>
/// a handful of counts, and what lies past those counts the log of changes since the view.
/// An edge is a reference: the row of a local target, or the complement of the index of a stub.
/// </summary>
internal sealed class BunchHeap(long bunch, long floor)
{
    public const int None = -1;

    private const int VersionsPerHighWater = 16;

    private readonly Table<long, Row> rows = new();
    private readonly Growing<ObjectVersion> versions = new();
    private readonly Growing<long> highWaters = new();
    private readonly Slab slab = new();
    private readonly Growing<string> types = new();
    private readonly Dictionary<string, int> typeOfName = [];
    private (string? Name, int Number) lastType = (null, None);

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

    public long MemoryBytes => rows.Bytes + versions.Bytes + highWaters.Bytes + slab.Bytes + Stubs.Bytes + Scions.Bytes;

    public bool IsEmpty => Size.Objects == 0 && Stubs.AliveCount == 0 && Scions.AliveCount == 0;

    public HeapView ViewAt(long timestamp) => new(this, timestamp, rows.Count, versions.Count, Stubs.Count, Scions.Count);

    public HeapView ViewNow() => ViewAt(long.MaxValue);

    public int RowOf(long slot) => rows.Find(slot);

    public long SlotOf(int row) => rows[row].Key;

    /// <summary>The newest version of a row, freed or not.</summary>
    public int HeadOf(int row) => row == None ? None : Volatile.Read(ref rows[row].Head);

    public ref readonly ObjectVersion Version(int version) => ref versions[version];

    public string TypeOf(int version) => types[versions[version].Type];

    /// <summary>Commits are applied out of order. No version up to this one is newer than the timestamp given.</summary>
    public long HighWaterAt(int version) => highWaters[version / VersionsPerHighWater];

    public ReadOnlySpan<byte> PayloadOf(int version)
    {
        ref readonly var state = ref versions[version];
        return slab.At(state.Address, state.EdgeBytes + state.PayloadLength)[state.EdgeBytes..];
    }

    public ReadOnlySpan<int> EdgesOf(int version)
    {
        ref readonly var state = ref versions[version];
        return MemoryMarshal.Cast<byte, int>(slab.At(state.Address, state.EdgeBytes));
    }

    public ObjectId TargetOf(int edge) => edge >= 0 ? new ObjectId(bunch, SlotOf(edge)) : Stubs[~edge].Key;

    public void Apply(long timestamp, Effects effects, ReadOnlyMemory<byte> writes)
    {
        effects.AddedStubs.ForEach(stub => Stubs.Add(stub, None, timestamp));
        effects.AddedScions.ForEach(scion => Scions.Add(scion, EnsureRow(scion.Slot), timestamp));
        for (var block = new ObjectBlockReader(bunch, writes); block.MoveNext();)
        {
            var row = EnsureRow(block.Id.Slot);
            var targets = block.References;
            var edges = Store(block.Payload.Span, targets.Length, out var address);
            for (var i = 0; i < edges.Length; i++)
            {
                edges[i] =
                    targets[i].Bunch == bunch
                        ? EnsureRow(targets[i].Slot)
                        : ~(Stubs.TryFind(targets[i], out var stub) ? stub : AddDeadStub(targets[i]));
            }

            Put(row, timestamp, block.TypeName, address, block.Payload.Length, edges.Length);
        }

        effects.Freed.ForEach(id => Put(EnsureRow(id.Slot), timestamp, null, 0, 0, 0));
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
        var movedRows = new int[view.Rows];
        Array.Fill(movedRows, None);
        for (var i = 0; i < view.Versions; i++)
        {
            var version = old.Version(i);
            if (version.Timestamp <= horizon && !atHorizon.Shows(i))
            {
                continue;
            }

            var row = Moved(version.Row);
            var edges = copy.Store(old.PayloadOf(i), version.EdgeCount, out var address);
            old.EdgesOf(i).CopyTo(edges);
            foreach (ref var edge in edges)
            {
                edge =
                    edge >= 0
                        ? Moved(edge)
                        : ~(movedStubs[~edge] != None ? movedStubs[~edge] : copy.AddDeadStub(old.TargetOf(edge)));
            }

            copy.Put(
                row,
                version.Timestamp,
                version.IsFreed ? null : old.TypeOf(i),
                address,
                version.PayloadLength,
                edges.Length
            );
        }

        return copy;

        int Moved(int row) => movedRows[row] != None ? movedRows[row] : movedRows[row] = copy.EnsureRow(old.SlotOf(row));
    }

    // A reference without a stub is damage. It stays readable, so that verify can name its holder.
    private int AddDeadStub(ObjectId target) =>
        Stubs.TryFind(target, out var alive) ? alive : Stubs.Append(new Link(target, None, 0, 0));

    private int EnsureRow(long slot) => rows.Find(slot) is var row and not None ? row : rows.Add(new Row(slot));

    // Gives the edges, to be filled in.
    private Span<int> Store(ReadOnlySpan<byte> payload, int edges, out uint address)
    {
        var length = payload.Length + (edges * sizeof(int));
        var bytes = slab.At(address = slab.Allocate(length), length);
        payload.CopyTo(bytes[^payload.Length..]);
        return MemoryMarshal.Cast<byte, int>(bytes[..^payload.Length]);
    }

    private int NumberOf(string? typeName)
    {
        if (typeName is null || ReferenceEquals(typeName, lastType.Name))
        {
            return typeName is null ? None : lastType.Number;
        }

        if (!typeOfName.TryGetValue(typeName, out var number))
        {
            typeOfName[typeName] = number = types.Add(typeName);
        }

        lastType = (typeName, number);
        return number;
    }

    private void Put(int row, long timestamp, string? typeName, uint address, int payloadLength, int edges)
    {
        var previous = rows[row].Head;
        var version = new ObjectVersion(timestamp, row, previous, NumberOf(typeName), address, payloadLength, edges);
        if (versions.Count % VersionsPerHighWater == 0)
        {
            highWaters.Add(versions.Count == 0 ? timestamp : HighWaterAt(versions.Count - 1));
        }

        ref var highWater = ref highWaters[highWaters.Count - 1];
        highWater = Math.Max(highWater, timestamp);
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

    [StructLayout(LayoutKind.Sequential, Pack = sizeof(int))]
    private struct Row(long slot) : IKeyed<long>
    {
        private readonly long slot = slot;
        public int Head = None;

        public readonly long Key => slot;
    }
}
