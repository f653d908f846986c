using OrleansPbr.Bunches;
using OrleansPbr.Bunches.Heap;
using OrleansPbr.Inspection;
using OrleansPbr.Objects;
using OrleansPbr.Storage;

namespace OrleansPbr.Salvage;

/// <summary>
/// A bunch as its whole records tell it. A record holds all of each object that it writes, so an object that was written after
/// the last damaged record is certain. Any other may be out of date.
/// </summary>
internal sealed class Remains
{
    private readonly BunchHeap heap;
    private readonly long snapshot;
    private long lastDamaged = long.MinValue;

    public Remains(long bunch, long snapshot, BunchLog log, byte[]? checkpoint)
    {
        heap = new BunchHeap(bunch, log.Floor);
        this.snapshot = snapshot;
        if (log.Checkpoint is { } checkpointAt)
        {
            ApplyIfWhole(checkpointAt, checkpoint, isCheckpoint: true);
        }

        foreach (var entry in log.Entries.Where(entry => entry.Timestamp <= snapshot))
        {
            ApplyIfWhole(entry.Timestamp, entry.Record, isCheckpoint: false);
        }
    }

    public RemainsPage Scan(long fromSlot, int room)
    {
        var view = heap.ViewAt(snapshot);
        var page = Reading.Scan(view, fromSlot, room);
        var doubtful = new List<long>();
        for (var block = new ObjectBlockReader(heap.Bunch, page.Objects); block.MoveNext();)
        {
            var version = view.VersionOf(heap.RowOf(block.Id.Slot));
            if (heap.Version(version).Timestamp < lastDamaged)
            {
                doubtful.Add(block.Id.Slot);
            }
        }

        return new RemainsPage(page.Objects, page.NextSlot, [.. doubtful]);
    }

    private void ApplyIfWhole(long timestamp, byte[]? record, bool isCheckpoint)
    {
        try
        {
            var (effects, objects) = StoredRecord.Open(heap.Bunch, timestamp, record, isCheckpoint);
            heap.Apply(timestamp, effects, objects);
        }
        catch (Exception error) when (error is StoreDamagedException or InvalidDataException)
        {
            lastDamaged = timestamp;
        }
    }
}
