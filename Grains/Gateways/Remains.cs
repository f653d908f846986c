using OrleansPbr.Heap;
using OrleansPbr.Inspection;
using OrleansPbr.Objects;
using OrleansPbr.Storage;

namespace OrleansPbr.Gateways;

/// <summary>
/// A bunch as its whole records tell it. A record holds all of each object that it writes, so an object that was written after
/// the last damaged record is certain. Any other may be out of date.
/// </summary>
internal sealed class Remains
{
    private readonly BunchHeap heap;
    private readonly long snapshot;
    private long lastDamaged = long.MinValue;

    public Remains(long bunch, long snapshot, BunchJournal journal, byte[]? checkpoint)
    {
        heap = new BunchHeap(bunch, journal.Floor);
        this.snapshot = snapshot;
        if (journal.Checkpoint is { } checkpointAt)
        {
            ApplyIfWhole(checkpointAt, checkpoint, isCheckpoint: true);
        }

        foreach (var entry in journal.Entries.Where(entry => entry.Timestamp <= snapshot))
        {
            ApplyIfWhole(entry.Timestamp, entry.Record, isCheckpoint: false);
        }
    }

    public RemainsPage Scan(long fromSlot, int room)
    {
        var view = heap.ViewAt(snapshot);
        var page = HeapInspection.Scan(view, fromSlot, room);
        var doubtful = new List<long>();
        var block = new ObjectBlockReader(heap.Bunch, page.Objects);
        while (block.MoveNext())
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
