using OrleansPbr.Errors;
using OrleansPbr.Heap;
using OrleansPbr.Snapshots;
using OrleansPbr.Storage;
using OrleansPbr.Tracing;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>All that a bunch knows under one epoch. It is thrown away whole, and a <see cref="Recovery"/> makes another.</summary>
internal sealed class BunchState(long bunch, Incarnation incarnation, EpochGrant grant)
{
    private const int RecordOverheadBytes = 64;
    private const int PairEndBytes = 8;

    public long Bunch => Held.Bunch;

    /// <summary>The history that it was recovered from, and the only one that it serves (R11).</summary>
    public Incarnation Incarnation { get; } = incarnation;

    public BunchEpoch Held { get; } = new(bunch, grant.Epoch);

    /// <summary>The highest count of takeovers at which the epoch is known to have been current (R4).</summary>
    public long Takeovers { get; set; } = grant.Takeovers;

    public BunchHeap Heap { get; set; } = new(bunch, grant.Journal.Floor);

    public LockTable Locks { get; } = new(bunch);

    public SuspectTable Suspects { get; } = new();

    /// <summary>No stored suspect mark is older than this. Null if there is none.</summary>
    public long? OldestMark { get; private set; } = grant.Journal.OldestSuspect;

    /// <summary>The newest commit of a bulk load.</summary>
    public long BulkLoadedAt { get; private set; }

    /// <summary>The timestamps of the records that the journal has after the checkpoint, in order.</summary>
    public List<long> Records { get; } = [];

    /// <summary>A trial deletion or a compaction that is under way. They run one at a time, so no pair dies under a view.</summary>
    public Task Tracing { get; set; } = Task.CompletedTask;

    /// <summary>While a compaction copies the heap, the commits that its copy will have to catch up on.</summary>
    public List<(long Timestamp, PreparedCommit Commit)>? Replay { get; set; }

    /// <summary>A summary of the bunch after its newest commit.</summary>
    public BunchSummary? Summary { get; set; }

    public bool IsEnded { get; private set; }

    public bool WasNeverWritten => Heap.IsEmpty && Heap.VersionCount == 0 && Records.Count == 0 && Locks.IsEmpty;

    public long MemoryBytes => 2048 + Heap.MemoryBytes + Suspects.Bytes + (Summary?.MemoryBytes ?? 0);

    /// <summary>About what compaction would give back once the horizon has passed.</summary>
    public long WasteBytes
    {
        get
        {
            long extraRecords = Math.Max(0, Records.Count - 1);
            long deadEnds = Heap.Stubs.Count - Heap.Stubs.AliveCount + Heap.Scions.Count - Heap.Scions.AliveCount;
            return Heap.WasteBytes + (extraRecords * RecordOverheadBytes) + (deadEnds * PairEndBytes);
        }
    }

    /// <summary>Throws if compaction has passed the snapshot.</summary>
    public HeapView ViewAt(Snapshot snapshot)
    {
        if (snapshot.Timestamp < Heap.Floor)
        {
            throw Refusal.Expired(snapshot.Timestamp).ToException();
        }

        return Heap.ViewAt(snapshot.Timestamp);
    }

    public int CountRecordsUpTo(long timestamp)
    {
        var index = Records.BinarySearch(timestamp);
        return index >= 0 ? index + 1 : ~index;
    }

    /// <summary>Applies a record, or one more slice of it.</summary>
    public void Apply(long timestamp, Effects effects, ReadOnlyMemory<byte> objects)
    {
        Heap.Apply(timestamp, effects, objects);
        Summary = null;
        var index = Records.BinarySearch(timestamp);
        if (index < 0)
        {
            Records.Insert(~index, timestamp);
        }

        if (effects.IsBulkLoad)
        {
            BulkLoadedAt = Math.Max(BulkLoadedAt, timestamp);
        }

        UpdateSuspects(timestamp, effects);
    }

    /// <summary>Checks the costly invariants of the heap and the locks.</summary>
    public void Audit()
    {
        HeapAudit.CheckCounts(Heap);
        HeapAudit.CheckVersions(Heap);
        Locks.Audit();
        if (Locks.Find(commit => commit.IsBeingApplied) is null)
        {
            HeapAudit.CheckReferences(Heap);
        }
    }

    public void End()
    {
        IsEnded = true;
        Locks.WakeAll();
    }

    private void UpdateSuspects(long timestamp, Effects effects)
    {
        foreach (var freed in effects.Freed)
        {
            Suspects.Clear(freed);
        }

        foreach (var stub in effects.RemovedStubs)
        {
            Suspects.Clear(stub);
        }

        foreach (var suspect in effects.Suspects)
        {
            Suspects.Add(suspect, timestamp);
            OldestMark = Math.Min(timestamp, OldestMark ?? timestamp);
        }
    }
}
