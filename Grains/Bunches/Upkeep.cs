using OrleansPbr.Errors;
using OrleansPbr.Objects;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>Resolves the overdue locks of one bunch, compacts it if that pays, and deletes it once it is empty.</summary>
internal sealed class Upkeep(Ownership ownership, BunchServices services, Action deactivate)
{
    public static bool MayBeDue(BunchState state) => !state.Locks.IsEmpty || state.Heap.IsEmpty || Compaction.IsDue(state);

    public async Task RunAsync(CompactionCause cause)
    {
        // It was evicted after it was listed. Recovering it would evict another, and refuse a commit that is to land without it.
        if (cause == CompactionCause.Routine && ownership.Current is null)
        {
            return;
        }

        if (services.History.Current.Id == 0)
        {
            await services.History.RefreshAsync();
        }

        var (incarnation, horizon, _) = services.Horizon.Line;
        var anyMoment = new Snapshot(Timestamp: 0, Takeovers: 0, incarnation.Id, Tag: 0);
        var state = await ownership.UseAsync(anyMoment, services.Deadlines.IsOverdue, state => state);
        var isWorthwhile = IsDroppable(state, horizon) || Compaction.Pays(state, horizon, cause);
        if (state.Incarnation != incarnation || !isWorthwhile)
        {
            return;
        }

        await ownership.ConfirmAsync(state, anyMoment);

        // It lies at or after the horizon, so commits that are prepared from now on need not be waited for.
        var seen = incarnation.Witness.Seen;
        var recent = new Snapshot(seen.Timestamp, Takeovers: 0, incarnation.Id, seen.Tag);
        var shrinking = await ownership.UseAsync(recent, MustEndFirst, StartShrinking, afterTracing: true);
        await shrinking;

        bool MustEndFirst(PreparedCommit commit) => commit.IsCut || commit.MayLandBy(horizon);

        Task StartShrinking(BunchState current)
        {
            // A state that was recovered meanwhile has not had its epoch confirmed.
            if (current == state)
            {
                current.Tracing = ShrinkAsync(state, horizon, cause);
            }

            return current.Tracing;
        }
    }

    private static bool IsDroppable(BunchState state, long horizon)
    {
        // The next transaction would only make the bunch of the roots again.
        if (state.Bunch == RootEntry.Bunch && state.Records.Count == 0)
        {
            return false;
        }

        return state.Heap.IsEmpty && state.Heap.Newest <= horizon && state.Locks.IsEmpty;
    }

    private async Task ShrinkAsync(BunchState state, long horizon, CompactionCause cause)
    {
        if (IsDroppable(state, horizon))
        {
            await ownership.DropAsync(state);
            deactivate();
            return;
        }

        try
        {
            if (Compaction.Pays(state, horizon, cause) && !await new Compaction(state, horizon, services).RunAsync())
            {
                services.Runtime.Log.BunchSuperseded(state.Bunch);
                ownership.End(state);
            }
        }
        catch (InvariantException fault)
        {
            throw ownership.Stop(state, fault);
        }
    }
}
