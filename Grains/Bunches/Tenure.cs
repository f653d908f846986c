using OrleansPbr.Bunches.Heap;
using OrleansPbr.Collection.Summarizer;
using OrleansPbr.Storage;

namespace OrleansPbr.Bunches;

/// <summary>All that a bunch knows under one epoch. Recovery throws it away whole and loads another.</summary>
internal sealed class Tenure
{
    private const int RecordOverheadBytes = 64;
    private const int LinkBytes = 8;
    private const int SuspectBytes = 40;

    private Tenure(long bunch, Tenancy tenancy)
    {
        Held = new BunchEpoch(bunch, tenancy.Epoch);
        Takeovers = tenancy.Takeovers;
        Heap = new BunchHeap(bunch, tenancy.Log.Floor);
        OldestMark = tenancy.Log.OldestSuspect;
    }

    public BunchEpoch Held { get; }

    /// <summary>The highest count of takeovers at which the epoch is known to have been current (R4).</summary>
    public long Takeovers { get; set; }

    public BunchHeap Heap { get; set; }

    public List<Pending> Pending { get; } = [];

    /// <summary>Each suspect, with the timestamp of the newest commit that made it one.</summary>
    public Dictionary<ObjectId, long> Suspects { get; } = [];

    /// <summary>No stored suspect mark is older than this. Null if there is none.</summary>
    public long? OldestMark { get; set; }

    /// <summary>The newest commit of a bulk load.</summary>
    public long LoadedAt { get; private set; }

    /// <summary>The timestamps of the records that the journal has after the checkpoint.</summary>
    public List<long> Records { get; } = [];

    /// <summary>A trial deletion or a compaction that is under way. They take turns, so no link dies under a view.</summary>
    public Task? Maintenance { get; set; }

    /// <summary>While a compaction copies the heap, the commits that its copy will have to catch up on.</summary>
    public List<(long Timestamp, Pending Commit)>? Replay { get; set; }

    /// <summary>A summary of the bunch after its newest commit.</summary>
    public BunchSummary? Summary { get; set; }

    public bool IsEnded { get; private set; }

    public long MemoryBytes => 2048 + Heap.MemoryBytes + ((long)Suspects.Count * SuspectBytes) + (Summary?.MemoryBytes ?? 0);

    /// <summary>About what compaction would give back once the horizon has passed.</summary>
    public long WasteBytes =>
        Heap.WasteBytes
        + ((long)Math.Max(0, Records.Count - 1) * RecordOverheadBytes)
        + ((long)(Heap.Stubs.Count - Heap.Stubs.AliveCount + Heap.Scions.Count - Heap.Scions.AliveCount) * LinkBytes);

    public static Tenure Load(long bunch, Tenancy tenancy, byte[]? checkpoint)
    {
        try
        {
            return Read(bunch, tenancy, checkpoint);
        }
        catch (InvalidDataException error)
        {
            throw new StoreDamagedException(
                $"Bunch {bunch:x} is damaged, though its checksums hold. {error.Message} Restore the store from a copy."
            );
        }
    }

    /// <summary>Gives the commit, unless it is not pending here.</summary>
    public Pending? Finish(Guid id, Landing? landing)
    {
        if (
            Pending.Find(pending => pending.Id == id) is not { } commit
            || (landing is not null && (landing.Epoch, landing.Serial) != (Held.Epoch, commit.Serial))
        )
        {
            return null;
        }

        if (landing is { Timestamp: var committedAt } && commit.Changes)
        {
            Apply(committedAt, commit.Effects, commit.Writes);
            Replay?.Add((committedAt, commit));
        }

        Pending.Remove(commit);
        commit.End();
        return commit;
    }

    public void End()
    {
        IsEnded = true;
        Pending.ForEach(pending => pending.End());
    }

    private static Tenure Read(long bunch, Tenancy tenancy, byte[]? checkpoint)
    {
        var tenure = new Tenure(bunch, tenancy);
        var oldestMark = tenancy.Log.OldestSuspect ?? long.MaxValue;
        if (tenancy.Log.Checkpoint is { } checkpointAt)
        {
            // Trimming leaves one mark for all the suspects of a checkpoint.
            var (effects, objects) = StoredRecord.Open(bunch, checkpointAt, checkpoint, isCheckpoint: true);
            tenure.Heap.Apply(checkpointAt, effects, objects);
            if (oldestMark <= checkpointAt)
            {
                effects.Suspects.ForEach(suspect => tenure.Suspects[suspect] = oldestMark);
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

    private void Apply(long timestamp, Effects effects, ReadOnlyMemory<byte> objects)
    {
        Heap.Apply(timestamp, effects, objects);
        Records.Add(timestamp);
        Summary = null;
        LoadedAt = effects.IsLoad ? Math.Max(LoadedAt, timestamp) : LoadedAt;
        effects.Freed.ForEach(id => Suspects.Remove(id));
        effects.RemovedStubs.ForEach(id => Suspects.Remove(id));
        foreach (var suspect in effects.Suspects)
        {
            Suspects[suspect] = Math.Max(timestamp, Suspects.GetValueOrDefault(suspect));
            OldestMark = Math.Min(timestamp, OldestMark ?? timestamp);
        }
    }
}
