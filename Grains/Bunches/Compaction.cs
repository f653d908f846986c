using OrleansPbr.Errors;
using OrleansPbr.Heap;
using OrleansPbr.Runtime;

namespace OrleansPbr.Bunches;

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

/// <summary>
/// Larchant's copying collector (sections 2.4 and 4.2): gives back the memory and the stored bytes of what no snapshot from the
/// horizon on can see. It frees no object, so it needs no commit.
/// </summary>
internal sealed class Compaction(BunchState state, long horizon, BunchServices services)
{
    private const long SmallestWorthwhileBytes = 64 << 10;

    private SiloRuntime Runtime => services.Runtime;

    /// <summary>Whether a routine compaction will pay once the horizon has moved on.</summary>
    public static bool IsDue(BunchState state) => state.WasteBytes > Math.Max(SmallestWorthwhileBytes, state.Heap.Size.Bytes / 2);

    public static bool Pays(BunchState state, long horizon, CompactionCause cause)
    {
        if (horizon <= state.Heap.Floor)
        {
            return false;
        }

        var passed = state.CountRecordsUpTo(horizon);
        return cause switch
        {
            CompactionCause.Repair => true,
            _ when passed == 0 => false,
            CompactionCause.Routine => IsDue(state) && passed * 4 >= state.Records.Count,
            CompactionCause.Asked => state.WasteBytes > state.Heap.Size.Bytes / 16,
            _ => true,
        };
    }

    /// <summary>
    /// Starts on the bunch's turn, once the epoch was confirmed after the horizon was known and every commit up to the horizon is
    /// applied. Any owner that gets here writes the same objects for the same horizon, so a superseded one does no harm.
    /// </summary>
    /// <returns>False if the epoch turned out to be lost.</returns>
    public async Task<bool> RunAsync()
    {
        var undecided = state.Locks.Find(commit => commit.MayLandBy(horizon));
        Invariant.Require(undecided is null, "Every commit up to the horizon is applied before its checkpoint is made.");
        var view = state.Heap.ViewNow();
        var newest = state.Heap.Newest;
        var suspects = state.Suspects.View();
        state.Replay = [];
        try
        {
            if (!await services.Throttle.RunAsync(() => WriteCheckpointAsync(view with { Timestamp = horizon }, suspects)))
            {
                return false;
            }

            var copy = await services.Throttle.OffTurnAsync(() => HeapCopy.Make(view, horizon, newest));
            for (var tries = 0; tries < Throttle.MostCatchUps && state.Replay.Count > 0; tries++)
            {
                var missed = state.Replay;
                state.Replay = [];
                await Runtime.OffTurnAsync(() => CatchUp(copy, missed));
            }

            Flip(copy, state.Replay);
            Runtime.Log.BunchCompacted(state.Bunch, horizon);
            return true;
        }
        finally
        {
            state.Replay = null;
        }
    }

    private static void CatchUp(BunchHeap copy, List<(long Timestamp, PreparedCommit Commit)> missed)
    {
        foreach (var (timestamp, commit) in missed)
        {
            copy.Apply(timestamp, commit.Effects, commit.Writes);
        }
    }

    private async Task<bool> WriteCheckpointAsync(HeapView view, IEnumerable<Suspect> suspects)
    {
        var checkpoint = await Runtime.OffTurnAsync(() => Checkpoint.Seal(view, suspects));

        // A state that was stopped meanwhile must not replace the records that it was made from.
        if (state.IsEnded)
        {
            return false;
        }

        await Runtime.Checkpoints.WriteAsync(state.Incarnation.Witness, state.Bunch, horizon, checkpoint);
        return await Runtime.Journal.TrimAsync(state.Incarnation.Witness, state.Held, horizon);
    }

    // The copy takes the heap's place in one turn.
    private void Flip(BunchHeap copy, List<(long Timestamp, PreparedCommit Commit)> missed)
    {
        using var pause = services.Throttle.MeasurePause();
        CatchUp(copy, missed);
        Invariant.Require(copy.Size == state.Heap.Size, "A compacted heap has the objects of the original.");
        Invariant.Require(
            copy.Stubs.AliveCount == state.Heap.Stubs.AliveCount && copy.Scions.AliveCount == state.Heap.Scions.AliveCount,
            "A compacted heap has the stubs and scions of the original."
        );
        if (Runtime.Audits)
        {
            HeapAudit.CheckCopy(state.Heap, copy);
        }

        state.Heap = copy;
        state.Records.RemoveRange(0, state.CountRecordsUpTo(horizon));
    }
}
