using OrleansPbr.Bunches.Heap;
using OrleansPbr.Collection.Summarizer;
using OrleansPbr.Inspection;
using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>All that a bunch knows under one epoch. Recovery throws it away whole and loads another.</summary>
internal sealed class Tenure
{
    private const int RecordOverheadBytes = 64;
    private const int LinkBytes = 8;

    private Tenure(long bunch, Incarnation incarnation, Tenancy tenancy)
    {
        Incarnation = incarnation;
        Held = new BunchEpoch(bunch, tenancy.Epoch);
        Takeovers = tenancy.Takeovers;
        Heap = new BunchHeap(bunch, tenancy.Log.Floor);
        OldestMark = tenancy.Log.OldestSuspect;
    }

    /// <summary>The history that it was loaded from, and the only one that it serves (R11).</summary>
    public Incarnation Incarnation { get; }

    public BunchEpoch Held { get; }

    /// <summary>The highest count of takeovers at which the epoch is known to have been current (R4).</summary>
    public long Takeovers { get; set; }

    public BunchHeap Heap { get; set; }

    public List<Pending> Pending { get; } = [];

    public SuspectTable Suspects { get; } = new();

    /// <summary>No stored suspect mark is older than this. Null if there is none.</summary>
    public long? OldestMark { get; set; }

    /// <summary>The newest commit of a bulk load.</summary>
    public long LoadedAt { get; private set; }

    /// <summary>The timestamps of the records that the journal has after the checkpoint, in order.</summary>
    public List<long> Records { get; } = [];

    /// <summary>A trial deletion or a compaction that is under way. They take turns, so no link dies under a view.</summary>
    public Task? Maintenance { get; set; }

    /// <summary>While a compaction copies the heap, the commits that its copy will have to catch up on.</summary>
    public List<(long Timestamp, Pending Commit)>? Replay { get; set; }

    /// <summary>A summary of the bunch after its newest commit.</summary>
    public BunchSummary? Summary { get; set; }

    public bool IsEnded { get; private set; }

    public long MemoryBytes => 2048 + Heap.MemoryBytes + Suspects.Bytes + (Summary?.MemoryBytes ?? 0);

    /// <summary>About what compaction would give back once the horizon has passed.</summary>
    public long WasteBytes =>
        Heap.WasteBytes
        + ((long)Math.Max(0, Records.Count - 1) * RecordOverheadBytes)
        + ((long)(Heap.Stubs.Count - Heap.Stubs.AliveCount + Heap.Scions.Count - Heap.Scions.AliveCount) * LinkBytes);

    public static Tenure Load(long bunch, Incarnation incarnation, Tenancy tenancy, byte[]? checkpoint)
    {
        try
        {
            return Read(bunch, incarnation, tenancy, checkpoint);
        }
        catch (InvalidDataException error)
        {
            throw new StoreDamagedException(
                $"Bunch {bunch:x} is damaged, though its checksums hold. {error.Message} {Damage.Advice}"
            );
        }
    }

    public int RecordsUpTo(long timestamp) => Records.BinarySearch(timestamp) is var index && index >= 0 ? index + 1 : ~index;

    /// <summary>The commit that a decision is about, unless it is not pending here or has had its decision.</summary>
    public Pending? FindUndecided(Guid id, Landing? landing) =>
        Pending.Find(pending => pending.Id == id) is { IsLanding: false } commit
        && (landing is null || (landing.Epoch, landing.Serial) == (Held.Epoch, commit.Serial))
            ? commit
            : null;

    public void Finish(Pending commit, long? timestamp)
    {
        if (timestamp is { } committedAt && commit.Changes)
        {
            Apply(committedAt, commit.Effects, commit.Writes);
            Replay?.Add((committedAt, commit));
        }

        Pending.Remove(commit);
        commit.End();
    }

    /// <summary>Applies a record, or one more slice of it.</summary>
    public void Apply(long timestamp, Effects effects, ReadOnlyMemory<byte> objects)
    {
        Heap.Apply(timestamp, effects, objects);
        if (Records.BinarySearch(timestamp) is var place and < 0)
        {
            Records.Insert(~place, timestamp);
        }

        Summary = null;
        LoadedAt = effects.IsLoad ? Math.Max(LoadedAt, timestamp) : LoadedAt;
        effects.Freed.ForEach(id => Suspects.Clear(id));
        effects.RemovedStubs.ForEach(id => Suspects.Clear(id));
        foreach (var suspect in effects.Suspects)
        {
            Suspects.Add(suspect, timestamp);
            OldestMark = Math.Min(timestamp, OldestMark ?? timestamp);
        }
    }

    public void End()
    {
        IsEnded = true;
        Pending.ForEach(pending => pending.End());
    }

    private static Tenure Read(long bunch, Incarnation incarnation, Tenancy tenancy, byte[]? checkpoint)
    {
        var tenure = new Tenure(bunch, incarnation, tenancy);
        var oldestMark = tenancy.Log.OldestSuspect ?? long.MaxValue;
        if (tenancy.Log.Checkpoint is { } checkpointAt)
        {
            // Trimming leaves one mark for all the suspects of a checkpoint.
            var (effects, objects) = StoredRecord.Open(bunch, checkpointAt, checkpoint, isCheckpoint: true);
            tenure.Heap.Apply(checkpointAt, effects, objects);
            if (oldestMark <= checkpointAt)
            {
                effects.Suspects.ForEach(suspect => tenure.Suspects.Add(suspect, oldestMark));
            }
        }

        foreach (var (timestamp, record) in tenancy.Log.Entries)
        {
            var (effects, objects) = StoredRecord.Open(bunch, timestamp, record, isCheckpoint: false);
            if (timestamp < oldestMark)
            {
                effects.Suspects.Clear();
            }

            tenure.Apply(timestamp, effects, objects);
        }

        return tenure;
    }
}
