using OrleansPbr.Bunches;
using OrleansPbr.Bunches.Heap;
using OrleansPbr.Objects;

namespace OrleansPbr.Collection;

internal enum CompactionCause
{
    Routine,

    /// <summary>A full collection, for which a small gain is enough.</summary>
    Asked,

    /// <summary>A cut marked the bunch as wasteful, and only compaction clears the mark.</summary>
    Marked,

    /// <summary>The stored bytes are damaged, and the bunch is whole in memory.</summary>
    Repair,
}

/// <summary>Copying compaction: gives back the memory and the stored bytes of what no snapshot from the horizon on can see.</summary>
internal static class Compaction
{
    /// <summary>How often work that fell behind the commits tries to catch up off the turn, before it does the rest on it.</summary>
    public const int CatchUpRounds = 4;

    private const long SmallestWorthwhileBytes = 64 << 10;

    /// <summary>Whether a routine compaction will pay once the horizon has moved on.</summary>
    public static bool IsDue(Tenure tenure) => tenure.WasteBytes > Math.Max(SmallestWorthwhileBytes, tenure.Heap.Size.Bytes / 2);

    public static bool Pays(Tenure tenure, long horizon, CompactionCause cause)
    {
        var passed = tenure.RecordsUpTo(horizon);
        return (passed > 0 || cause == CompactionCause.Repair)
            && horizon > tenure.Heap.Floor
            && cause switch
            {
                CompactionCause.Routine => IsDue(tenure) && passed * 4 >= tenure.Records.Count,
                CompactionCause.Asked => tenure.WasteBytes > tenure.Heap.Size.Bytes / 16,
                _ => true,
            };
    }

    /// <summary>
    /// Starts on the bunch's turn, once the epoch was confirmed after the horizon was known and every commit up to the horizon is
    /// applied. Any owner that gets here writes the same objects for the same horizon, so a superseded one does no harm.
    /// </summary>
    /// <returns>False if the epoch turned out to be lost.</returns>
    public static async Task<bool> RunAsync(Tenure tenure, long horizon, SiloContext silo)
    {
        var (now, newest, suspects) = (tenure.Heap.ViewNow(), tenure.Heap.Newest, tenure.Suspects.View());
        tenure.Replay = [];
        try
        {
            var isTrimmed = await silo.Pace.RunAsync(async () =>
            {
                var checkpoint = await silo.OffTurnAsync(() => Checkpoint(now with { Timestamp = horizon }, suspects));
                await silo.Checkpoints.WriteAsync(tenure.Incarnation.Witness, tenure.Held.Bunch, horizon, checkpoint);
                return await silo.Journal.TrimAsync(tenure.Incarnation.Witness, tenure.Held, horizon);
            });
            if (!isTrimmed)
            {
                return false;
            }

            var copy = await silo.Pace.OffTurnAsync(() => BunchHeap.CopyOf(now, horizon, newest));
            for (var round = 0; round < CatchUpRounds && tenure.Replay.Count > 0; round++)
            {
                var missed = tenure.Replay;
                tenure.Replay = [];
                await silo.OffTurnAsync(() => CatchUp(copy, missed));
            }

            using var flip = silo.Pace.TakeTurn();
            CatchUp(copy, tenure.Replay);
            tenure.Heap = copy;
            tenure.Records.RemoveRange(0, tenure.RecordsUpTo(horizon));
            return true;
        }
        finally
        {
            tenure.Replay = null;
        }
    }

    private static void CatchUp(BunchHeap copy, List<(long Timestamp, Pending Commit)> missed) =>
        missed.ForEach(each => copy.Apply(each.Timestamp, each.Commit.Effects, each.Commit.Writes));

    private static byte[] Checkpoint(HeapView view, IEnumerable<(ObjectId Id, long Since)> suspects)
    {
        var bunch = view.Heap.Bunch;
        var effects = new Effects();
        effects.AddedStubs.AddRange(view.AliveStubs().Select(stub => stub.Link.Key).Order());
        effects.AddedScions.AddRange(view.AliveScions().Select(scion => scion.Key).Order());
        effects.Suspects.AddRange(suspects.Where(suspect => suspect.Since <= view.Timestamp).Select(suspect => suspect.Id));
        var block = new ObjectBlockWriter(bunch, (int)view.Heap.Size.Bytes);
        var scratch = new List<ObjectId>();
        foreach (var row in view.RowsFrom(long.MinValue))
        {
            view.WriteTo(block, view.VersionOf(row), ObjectBlockWriter.Created, scratch);
        }

        return StoredRecord.Seal(bunch, effects.Encode(bunch), block.Written, view.Timestamp);
    }
}
