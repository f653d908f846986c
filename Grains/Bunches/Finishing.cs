using OrleansPbr.Errors;

namespace OrleansPbr.Bunches;

/// <summary>The last phase of any commit in one bunch: applies it if it has landed, and unlocks.</summary>
internal sealed class Finishing(Ownership ownership, BunchServices services)
{
    public async Task FinishAsync(Guid id, Landing? landing)
    {
        if (ownership.Current is not { } state || FindUndecided(state, id, landing) is not { } commit)
        {
            return;
        }

        if (landing is not null && !state.Incarnation.TryObserve(commit.Contact, landing.Landmark))
        {
            // R12: it may have landed in a history that has been cut off since.
            await state.Incarnation.ConfirmAsync(landing.Landmark);
            if (state.IsEnded || FindUndecided(state, id, landing) != commit)
            {
                return;
            }
        }

        try
        {
            if (landing is not null && commit.Changes)
            {
                await ApplyAsync(state, commit, landing.Landmark.Timestamp);
            }

            state.Locks.Unlock(commit);
            if (services.Runtime.Audits)
            {
                state.Audit();
            }
        }
        catch (Exception fault)
        {
            // Half a commit must never be read. The journal has all of it.
            throw ownership.Stop(state, fault);
        }
    }

    // Null if the commit is not prepared here, has had its outcome, or landed with another prepare than this one.
    private static PreparedCommit? FindUndecided(BunchState state, Guid id, Landing? landing)
    {
        var commit = state.Locks.Find(prepared => prepared.Id == id);
        if (commit is null || commit.IsBeingApplied)
        {
            return null;
        }

        var isOtherPrepare = landing is not null && (landing.Epoch != state.Held.Epoch || landing.Serial != commit.Serial);
        return isOtherPrepare ? null : commit;
    }

    private Task ApplyAsync(BunchState state, PreparedCommit commit, long timestamp)
    {
        Invariant.Require(timestamp > commit.LowerBound, "A commit lands above every snapshot that came before its locks.");
        Invariant.Require(timestamp > state.Heap.Floor, "A commit lands above the horizon of the last compaction.");
        if (commit.IsCut)
        {
            return ApplyInSlicesAsync(state, commit, timestamp);
        }

        var missingStubs = state.Heap.MissingStubs;
        state.Apply(timestamp, commit.Effects, commit.Writes);
        Invariant.Require(state.Heap.MissingStubs == missingStubs, "Each reference that a commit writes has its stub.");
        state.Replay?.Add((timestamp, commit));
        return Task.CompletedTask;
    }

    // The cut's locks stand until its last slice, so whoever could see it half applied waits or is refused.
    private async Task ApplyInSlicesAsync(BunchState state, PreparedCommit cut, long timestamp)
    {
        Invariant.Require(state.Replay is null, "No cut is applied while a compaction copies the heap.");
        cut.IsBeingApplied = true;
        foreach (var slice in cut.Effects.Slices(services.Throttle.SliceItems))
        {
            using (services.Throttle.MeasurePause())
            {
                state.Apply(timestamp, slice, objects: default);
            }

            await Task.Yield();
        }
    }
}
