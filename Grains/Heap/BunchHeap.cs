using System.Runtime.InteropServices;
using OrleansPbr.Errors;
using OrleansPbr.Objects;
using OrleansPbr.Transactions;

namespace OrleansPbr.Heap;

/// <summary>
/// The objects of a bunch (Larchant, section 2.1), in all versions since its floor, as a few lists that only grow. That makes a
/// <see cref="HeapView"/> a handful of counts, and what lies past those counts the changes since the view.
/// Each slot that is written or referred to has a row, which leads to its newest version.
/// </summary>
internal sealed class BunchHeap(long bunch, long floor, long? newest = null)
{
    /// <summary>Stands for no row and for no version.</summary>
    public const int None = -1;

    private const int VersionsPerHighWater = 16;

    private readonly KeyedList<long, Row> rows = new();
    private readonly PagedList<ObjectVersion> versions = new();
    private readonly PagedList<long> highWaters = new();
    private readonly Slab slab = new();
    private readonly TypeTable types = new();

    public long Bunch => bunch;

    /// <summary>The oldest snapshot that it can answer.</summary>
    public long Floor { get; } = floor;

    /// <summary>The timestamp of its newest commit, or else its floor.</summary>
    public long Newest { get; private set; } = Math.Max(floor, newest ?? floor);

    /// <summary>A stub describes a reference that leaves the bunch (Larchant, section 2.4).</summary>
    public PairEndTable Stubs { get; } = new();

    /// <summary>A scion describes a reference that enters it.</summary>
    public PairEndTable Scions { get; } = new();

    public int VersionCount => versions.Count;

    /// <summary>How often a reference to another bunch came without its stub. Only damaged records cause that.</summary>
    public int MissingStubs { get; private set; }

    /// <summary>What exists now.</summary>
    public BunchSize Size { get; private set; }

    /// <summary>The bytes of versions that were replaced or freed.</summary>
    public long WasteBytes { get; private set; }

    public long MemoryBytes => rows.Bytes + versions.Bytes + highWaters.Bytes + slab.Bytes + Stubs.Bytes + Scions.Bytes;

    public bool IsEmpty => Size.Objects == 0 && Stubs.AliveCount == 0 && Scions.AliveCount == 0;

    public HeapView ViewAt(long timestamp)
    {
        Invariant.Require(timestamp >= Floor, "No view lies below the floor of its heap.");
        return new HeapView(this, timestamp, rows.Count, versions.Count, Stubs.Count, Scions.Count);
    }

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

    /// <summary>The references of a version. <see cref="Edge"/> says how to read them.</summary>
    public ReadOnlySpan<int> EdgesOf(int version)
    {
        ref readonly var state = ref versions[version];
        return MemoryMarshal.Cast<byte, int>(slab.At(state.Address, state.EdgeBytes));
    }

    public ObjectId TargetOf(int edge) => Edge.IsLocal(edge) ? new ObjectId(bunch, SlotOf(edge)) : Stubs[Edge.StubOf(edge)].Key;

    /// <summary>Applies one commit's record, or one slice of it.</summary>
    public void Apply(long timestamp, Effects effects, ReadOnlyMemory<byte> objects)
    {
        foreach (var stub in effects.AddedStubs)
        {
            Stubs.Add(stub, None, timestamp);
        }

        foreach (var scion in effects.AddedScions)
        {
            Scions.Add(scion, EnsureRow(scion.Slot), timestamp);
        }

        var block = new ObjectBlockReader(bunch, objects);
        while (block.MoveNext())
        {
            Write(block, timestamp);
        }

        foreach (var freed in effects.Freed)
        {
            AddVersion(EnsureRow(freed.Slot), timestamp, typeName: null, address: 0, payloadLength: 0, edges: 0);
        }

        foreach (var stub in effects.RemovedStubs)
        {
            Stubs.Remove(stub, timestamp);
        }

        foreach (var scion in effects.RemovedScions)
        {
            Scions.Remove(scion, timestamp);
        }

        Newest = Math.Max(Newest, timestamp);
        Invariant.Require(Size.Objects >= 0 && Size.Bytes >= 0, "The size of a heap is not negative.");
    }

    public int EnsureRow(long slot)
    {
        var row = rows.Find(slot);
        return row != None ? row : rows.Add(new Row(slot));
    }

    /// <summary>The edge to an object in another bunch. Without its stub, it stays readable, so that verify can name its holder.</summary>
    public int EdgeToStub(ObjectId target)
    {
        if (Stubs.TryFind(target, out var stub))
        {
            return Edge.ToStub(stub);
        }

        MissingStubs++;
        return Edge.ToStub(Stubs.Append(new PairEnd(target, None, Born: 0, Died: 0)));
    }

    /// <summary>Keeps a payload for the next version, and gives the edges beside it, to be filled in.</summary>
    public Span<int> Allocate(ReadOnlySpan<byte> payload, int edges, out uint address)
    {
        var length = payload.Length + (edges * sizeof(int));
        address = slab.Allocate(length);
        var bytes = slab.At(address, length);
        payload.CopyTo(bytes[^payload.Length..]);
        return MemoryMarshal.Cast<byte, int>(bytes[..^payload.Length]);
    }

    /// <summary>Makes what was allocated the newest version of a row. Without a type, the version says that it was freed.</summary>
    public void AddVersion(int row, long timestamp, string? typeName, uint address, int payloadLength, int edges)
    {
        var previous = rows[row].Head;
        var replacedBytes = 0L;
        if (previous != None)
        {
            ref readonly var replaced = ref versions[previous];
            Invariant.Require(replaced.Timestamp <= timestamp, "The versions of an object come in the order of their commits.");
            replacedBytes = replaced.Bytes;
        }

        var type = typeName is null ? None : types.NumberOf(typeName);
        var version = new ObjectVersion(timestamp, row, previous, type, address, payloadLength, edges);
        RaiseHighWater(timestamp);
        CountReplacement(replacedBytes, version.Bytes);

        // Published last: a view on another thread may follow the head at once.
        var index = versions.Add(version);
        Volatile.Write(ref rows[row].Head, index);
    }

    private void Write(ObjectBlockReader block, long timestamp)
    {
        var row = EnsureRow(block.Id.Slot);
        var targets = block.References;
        var edges = Allocate(block.Payload.Span, targets.Length, out var address);
        for (var i = 0; i < edges.Length; i++)
        {
            edges[i] = targets[i].Bunch == bunch ? EnsureRow(targets[i].Slot) : EdgeToStub(targets[i]);
        }

        AddVersion(row, timestamp, block.TypeName, address, block.Payload.Length, edges.Length);
    }

    private void RaiseHighWater(long timestamp)
    {
        if (versions.Count % VersionsPerHighWater == 0)
        {
            highWaters.Add(versions.Count == 0 ? timestamp : HighWaterAt(versions.Count - 1));
        }

        ref var highWater = ref highWaters[highWaters.Count - 1];
        highWater = Math.Max(highWater, timestamp);
    }

    // Only a version that is freed, or absent, has no bytes.
    private void CountReplacement(long oldBytes, long newBytes)
    {
        var objects = Size.Objects + Math.Sign(newBytes) - Math.Sign(oldBytes);
        Size = new BunchSize(objects, Size.Bytes + newBytes - oldBytes);
        WasteBytes += oldBytes;
    }

    [StructLayout(LayoutKind.Sequential, Pack = sizeof(int))]
    private struct Row(long slot) : IKeyed<long>
    {
        private readonly long slot = slot;
        public int Head = None;

        public readonly long Key => slot;
    }
}
