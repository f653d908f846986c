using OrleansPbr.Errors;
using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>
/// Holds the epoch of one bunch. Recovery has one path: take a new epoch, then read the checkpoint and the journal.
/// The first call does that, and so does a call that finds a lock past its deadline, since a new epoch makes the doubtful
/// commit either visible or impossible.
/// </summary>
internal sealed class Ownership(long bunch, SiloContext silo, Action deactivate)
{
    private static readonly TimeSpan Grace = TimeSpan.FromMinutes(1);

    private Task? changing;
    private bool closed;
    private Incarnation? seenIn;

    public Tenure? Current { get; private set; }

    /// <summary>The newest snapshot that any caller has brought in this incarnation.</summary>
    public Landmark NewestSeen { get; private set; }

    /// <summary>
    /// Runs <paramref name="use"/> in one turn, on a tenure of the snapshot's incarnation (R11) that misses no commit up to the
    /// snapshot (R4) and has no pending commit that <paramref name="mustEnd"/> picks (R3).
    /// </summary>
    public async Task<T> UseAsync<T>(
        Snapshot snapshot,
        Predicate<Pending>? mustEnd,
        Func<Tenure, T> use,
        bool afterMaintenance = false
    )
    {
        var incarnation = await silo.History.RequireAsync(snapshot.Incarnation);
        while (true)
        {
            if (incarnation.HasEnded || incarnation.IsSilent)
            {
                await incarnation.EnterAsync();
                continue;
            }

            NoteSeen(incarnation, snapshot.Landmark);
            if (changing is { IsCompleted: false })
            {
                await changing;
            }
            else if (Current is not { } tenure)
            {
                await (changing = TakeAsync(incarnation));
            }
            else if (tenure.Incarnation != incarnation)
            {
                End(tenure);
            }
            else if (snapshot.Takeovers > tenure.Takeovers)
            {
                await ConfirmAsync(tenure, snapshot);
            }
            else if (afterMaintenance && tenure.Maintenance is { IsCompleted: false } maintenance)
            {
                await Task.WhenAny(maintenance);
            }
            else if (mustEnd is not null && tenure.Pending.Find(mustEnd) is { } pending)
            {
                await AwaitEndAsync(tenure, pending);
            }
            else
            {
                return use(tenure);
            }
        }
    }

    /// <summary>A slow commit that is in nobody's way gets much longer.</summary>
    public bool IsInTheWay(Pending pending) => Lateness(pending) >= (pending.HasBlocked ? TimeSpan.Zero : Grace);

    /// <summary>Ends the tenure unless its epoch is still current.</summary>
    public async Task ConfirmAsync(Tenure tenure, Snapshot snapshot)
    {
        if (!await silo.Confirmations.SendAsync(tenure.Held))
        {
            End(tenure);
            return;
        }

        // An epoch is current again once the takeover that ended it is cut off.
        await silo.History.RefreshAsync();
        await tenure.Incarnation.ConfirmAsync(snapshot.Landmark);
        tenure.Takeovers = Math.Max(tenure.Takeovers, snapshot.Takeovers);
    }

    public void End(Tenure tenure)
    {
        tenure.End();
        Current = Current == tenure ? null : Current;
    }

    /// <summary>Deletes an empty bunch. The tenure ends first: whoever makes the bunch again counts no takeover.</summary>
    public async Task DropAsync(Tenure tenure)
    {
        End(tenure);
        await (changing = DeleteAsync(tenure));
    }

    /// <summary>Runs work that takes the epoch itself. Other calls wait, since each would take the epoch from it.</summary>
    public async Task<T> InPlaceOfLoadingAsync<T>(Func<Task<T>> work, Func<Tenure, T> ifLoaded)
    {
        // Each change gives its failure to its own caller.
        while (changing is { IsCompleted: false })
        {
            await Task.WhenAny(changing);
        }

        if (Current is { } tenure)
        {
            return ifLoaded(tenure);
        }

        RequireHome();
        var working = work();
        changing = Task.WhenAny(working);
        return await working;
    }

    /// <summary>Stops serving for good, and lets the next owner in without a takeover.</summary>
    public async Task CloseAsync()
    {
        closed = true;
        await Task.WhenAny(changing ?? Task.CompletedTask);
        if (Current is not { } tenure)
        {
            return;
        }

        End(tenure);

        // A look at an id that never existed must not leave a bunch behind.
        var neverWritten =
            tenure.Heap.IsEmpty && tenure.Heap.VersionCount == 0 && tenure.Records.Count == 0 && tenure.Pending.Count == 0;
        if (!neverWritten || tenure.Incarnation.HasEnded || !await DeleteAsync(tenure))
        {
            await silo.Journal.ReleaseEpochAsync(tenure.Held);
        }
    }

    private Task<bool> DeleteAsync(Tenure tenure) =>
        silo.Journal.DropAsync(tenure.Incarnation.Witness, tenure.Held, tenure.Heap.Newest);

    private void NoteSeen(Incarnation incarnation, Landmark landmark)
    {
        NewestSeen = seenIn == incarnation ? Landmark.Later(NewestSeen, landmark) : landmark;
        seenIn = incarnation;
    }

    private TimeSpan Lateness(Pending pending)
    {
        var age = silo.Time.GetElapsedTime(pending.Since);
        var isOrphan = age >= CommitTicket.LeastPatience && !silo.Peers.Homes.Silos.Contains(pending.Silo);
        return age - (isOrphan ? CommitTicket.LeastPatience : pending.Patience);
    }

    private async Task AwaitEndAsync(Tenure tenure, Pending pending)
    {
        var lateness = Lateness(pending);
        if (lateness >= TimeSpan.Zero)
        {
            End(tenure);
            await (changing = RenewAsync(tenure));
            return;
        }

        // In steps, since the commit's silo may leave meanwhile.
        var step = -lateness < CommitTicket.LeastPatience ? -lateness : CommitTicket.LeastPatience;
        await Task.WhenAny(pending.EndedAsync().WaitAsync(step + TimeSpan.FromMilliseconds(1), silo.Time));
    }

    private void RequireHome()
    {
        if (closed || !silo.IsHomeOf(bunch))
        {
            deactivate();
            throw Refusal.Conflict($"Bunch {bunch:x} is moving to another silo.").ToException();
        }
    }

    private async Task TakeAsync(Incarnation incarnation)
    {
        RequireHome();
        await silo.LoadSlots.WaitAsync();
        try
        {
            var contact = await incarnation.EnterAsync();
            var tenancy = await silo.Journal.TakeEpochAsync(incarnation.Witness, bunch);
            await LoadAsync(incarnation, contact, tenancy);
            silo.Damage.Clear(bunch);
        }
        catch (StoreDamagedException damage)
        {
            silo.Damage.Note(bunch, damage);
            throw;
        }
        finally
        {
            silo.LoadSlots.Release();
        }
    }

    private async Task RenewAsync(Tenure ended)
    {
        var contact = await ended.Incarnation.EnterAsync();
        if (await silo.Journal.RenewEpochAsync(ended.Incarnation.Witness, ended.Held) is { } tenancy)
        {
            await LoadAsync(ended.Incarnation, contact, tenancy);
        }
    }

    private async Task LoadAsync(Incarnation incarnation, Contact contact, Tenancy tenancy)
    {
        await incarnation.ObserveAsync(contact, tenancy.Landmark);
        byte[]? checkpoint = null;
        if (tenancy.Log.Checkpoint is { } timestamp)
        {
            checkpoint = await silo.Checkpoints.ReadAsync(bunch, timestamp);

            // That read names no witness, so it may have come from another history.
            await silo.History.RefreshAsync();
            await incarnation.EnterAsync();
        }

        try
        {
            Current = await silo.OffTurnAsync(() => Tenure.Load(bunch, incarnation, tenancy, checkpoint));
        }
        catch (PbrException)
        {
            // A checkpoint is also gone when a newer owner has replaced it, and that is no damage.
            var held = new BunchEpoch(bunch, tenancy.Epoch);
            if (await silo.Confirmations.SendAsync(held))
            {
                await silo.Journal.ReleaseEpochAsync(held);
                throw;
            }
        }
    }
}
