using OrleansPbr.Concurrency;
using OrleansPbr.Errors;
using OrleansPbr.Runtime;
using OrleansPbr.Snapshots;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>
/// Holds the epoch of one bunch, and is the one way to its state. It starts a <see cref="Recovery"/> for the first call, and for a
/// call that finds a lock past its deadline, since a new epoch makes the doubtful commit either visible or impossible.
/// </summary>
internal sealed class Ownership(long bunch, BunchServices services, Action deactivate)
{
    // A recovery or a deletion that is under way. Its failure goes to the call that started it.
    private Task changing = Task.CompletedTask;
    private bool isClosed;
    private Incarnation? seenIn;

    public BunchState? Current { get; private set; }

    /// <summary>The newest snapshot that any caller has brought in this incarnation.</summary>
    public Landmark NewestSeen { get; private set; }

    private SiloRuntime Runtime => services.Runtime;

    /// <summary>
    /// Runs <paramref name="use"/> in one turn, on a state of the snapshot's incarnation that misses no commit up to the snapshot,
    /// and has no prepared commit that <paramref name="mustEnd"/> picks.
    /// </summary>
    public async Task<T> UseAsync<T>(
        Snapshot snapshot,
        Predicate<PreparedCommit> mustEnd,
        Func<BunchState, T> use,
        bool afterTracing = false
    )
    {
        var incarnation = await services.History.RequireAsync(snapshot.Incarnation);

        // Each await lets other calls in, so every condition is checked again after it.
        while (true)
        {
            if (incarnation.HasEnded || incarnation.IsSilent)
            {
                await incarnation.EnterAsync();
                continue;
            }

            NoteSeen(incarnation, snapshot.Landmark);
            if (!changing.IsCompleted)
            {
                await changing;
            }
            else if (Current is not { } state)
            {
                changing = TakeAsync(incarnation);
                await changing;
            }
            else if (state.Incarnation != incarnation)
            {
                // R11: a bunch serves only the incarnation that it was recovered in.
                End(state);
            }
            else if (snapshot.Takeovers > state.Takeovers)
            {
                // R4: one of the takeovers that the snapshot has seen may have been of this bunch.
                await ConfirmAsync(state, snapshot);
            }
            else if (afterTracing && !state.Tracing.IsCompleted)
            {
                await state.Tracing.WhenEnded();
            }
            else if (state.Locks.Find(mustEnd) is { } commit)
            {
                await AwaitEndAsync(state, commit);
            }
            else
            {
                return Guard(state, use);
            }
        }
    }

    /// <summary>As <see cref="UseAsync"/>, once all that changes the bunch up to the snapshot is applied (R3).</summary>
    public Task<T> UseWholeAsync<T>(Snapshot snapshot, Func<BunchState, T> use) =>
        UseAsync(snapshot, commit => commit.MayLandBy(snapshot.Timestamp) && commit.Changes, use);

    /// <summary>The newest landmark that a prepare on this state relies on (R12).</summary>
    public Landmark ReliedOn(BunchState state) => Landmark.Later(state.Incarnation.Witness.Seen, NewestSeen);

    /// <summary>Ends the state unless its epoch is still current.</summary>
    public async Task ConfirmAsync(BunchState state, Snapshot snapshot)
    {
        if (!await services.Confirmations.SendAsync(state.Held))
        {
            Runtime.Log.BunchSuperseded(bunch);
            End(state);
            return;
        }

        // An epoch is current again once the takeover that ended it is cut off.
        await services.History.RefreshAsync();
        await state.Incarnation.ConfirmAsync(snapshot.Landmark);
        state.Takeovers = Math.Max(state.Takeovers, snapshot.Takeovers);
    }

    /// <summary>Throws a state away. The next call recovers another.</summary>
    public void End(BunchState state)
    {
        state.End();
        if (Current == state)
        {
            Current = null;
        }
    }

    /// <summary>
    /// For a state that cannot be trusted any more. It serves nothing and writes no checkpoint from now on, and the new epoch bars
    /// the commits that it has prepared (R1). Gives the error for the caller.
    /// </summary>
    public PbrException Stop(BunchState state, Exception fault)
    {
        Runtime.Log.BunchStopped(fault, bunch);
        var wasCurrent = Current == state;
        End(state);
        if (wasCurrent && !isClosed)
        {
            changing = RenewAsync(state);
            changing.RunInBackground(error => Runtime.Log.RestartFailed(bunch, error.Message));
        }

        return new StoreUnavailableException($"Bunch {bunch:x} was stopped, and starts again. {fault.Message}");
    }

    /// <summary>Deletes an empty bunch. The state ends first: whoever makes the bunch again counts no takeover.</summary>
    public async Task DropAsync(BunchState state)
    {
        End(state);
        changing = DeleteAsync(state);
        await changing;
    }

    /// <summary>Runs work that takes the epoch itself. Other calls wait, since each would take the epoch from it.</summary>
    public async Task<T> InPlaceOfRecoveryAsync<T>(Func<Task<T>> work, Func<BunchState, T> ifInMemory)
    {
        while (!changing.IsCompleted)
        {
            await changing.WhenEnded();
        }

        if (Current is { } state)
        {
            return ifInMemory(state);
        }

        RequireHome();
        var ended = new TaskCompletionSource();
        changing = ended.Task;
        try
        {
            return await work();
        }
        finally
        {
            ended.SetResult();
        }
    }

    /// <summary>Stops serving for good, and lets the next owner in without a takeover.</summary>
    public async Task CloseAsync()
    {
        isClosed = true;
        await changing.WhenEnded();
        if (Current is not { } state)
        {
            return;
        }

        End(state);

        // A look at an id that never existed must not leave a bunch behind.
        if (state.WasNeverWritten && !state.Incarnation.HasEnded && await DeleteAsync(state))
        {
            return;
        }

        await Runtime.Journal.ReleaseEpochAsync(state.Held);
    }

    private T Guard<T>(BunchState state, Func<BunchState, T> use)
    {
        try
        {
            return use(state);
        }
        catch (InvariantException fault)
        {
            throw Stop(state, fault);
        }
    }

    private void NoteSeen(Incarnation incarnation, Landmark landmark)
    {
        NewestSeen = seenIn == incarnation ? Landmark.Later(NewestSeen, landmark) : landmark;
        seenIn = incarnation;
    }

    private async Task AwaitEndAsync(BunchState state, PreparedCommit commit)
    {
        var timeLeft = services.Deadlines.TimeLeft(commit);
        if (timeLeft > TimeSpan.Zero)
        {
            // In steps, since the commit's silo may leave meanwhile.
            var step = timeLeft < CommitTicket.LeastPatience ? timeLeft : CommitTicket.LeastPatience;
            await commit.WaitForEndAsync().WhenEndedOrAfter(step + TimeSpan.FromMilliseconds(1), Runtime.Time);
            return;
        }

        var age = Runtime.Time.GetElapsedTime(commit.PreparedAt);
        Runtime.Log.CommitInDoubt(bunch, age.TotalSeconds, commit.Silo);
        End(state);
        changing = RenewAsync(state);
        await changing;
    }

    private void RequireHome()
    {
        if (isClosed || !Runtime.IsHomeOf(bunch))
        {
            deactivate();
            throw Refusal.Conflict($"Bunch {bunch:x} is moving to another silo.").ToException();
        }
    }

    private async Task TakeAsync(Incarnation incarnation)
    {
        RequireHome();
        Current = await new Recovery(bunch, incarnation, services).TakeAsync();
    }

    private async Task RenewAsync(BunchState ended) =>
        Current = await new Recovery(bunch, ended.Incarnation, services).RenewAsync(ended.Held);

    private Task<bool> DeleteAsync(BunchState state) =>
        Runtime.Journal.DropAsync(state.Incarnation.Witness, state.Held, state.Heap.Newest);
}
