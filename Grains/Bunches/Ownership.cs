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

    public Tenure? Current { get; private set; }

    /// <summary>The newest snapshot that any caller has brought.</summary>
    public long NewestSeen { get; private set; }

    /// <summary>
    /// Runs <paramref name="use"/> in one turn, on a tenure that misses no commit up to the snapshot (R4) and has no pending
    /// commit that <paramref name="mustEnd"/> picks (R3).
    /// </summary>
    public async Task<T> UseAsync<T>(
        Snapshot snapshot,
        Predicate<Pending>? mustEnd,
        Func<Tenure, T> use,
        bool afterMaintenance = false
    )
    {
        NewestSeen = Math.Max(NewestSeen, snapshot.Timestamp);
        while (true)
        {
            if (changing is { IsCompleted: false })
            {
                await changing;
            }
            else if (Current is not { } tenure)
            {
                await (changing = TakeAsync());
            }
            else if (snapshot.Takeovers > tenure.Takeovers)
            {
                await ConfirmAsync(tenure, snapshot.Takeovers);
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
    public async Task ConfirmAsync(Tenure tenure, long takeovers)
    {
        if (await silo.Confirmations.SendAsync(tenure.Held))
        {
            tenure.Takeovers = Math.Max(tenure.Takeovers, takeovers);
        }
        else
        {
            End(tenure);
        }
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
        await (changing = silo.Journal.DropAsync(tenure.Held, tenure.Heap.Newest));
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
        if (!neverWritten || !await silo.Journal.DropAsync(tenure.Held, tenure.Heap.Newest))
        {
            await silo.Journal.ReleaseEpochAsync(tenure.Held);
        }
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
            await (changing = RenewAsync(tenure.Held));
            return;
        }

        // In steps, since the commit's silo may leave meanwhile.
        var step = -lateness < CommitTicket.LeastPatience ? -lateness : CommitTicket.LeastPatience;
        await Task.WhenAny(pending.EndedAsync().WaitAsync(step + TimeSpan.FromMilliseconds(1), silo.Time));
    }

    private async Task TakeAsync()
    {
        if (closed || !silo.IsHomeOf(bunch))
        {
            deactivate();
            throw Refusal.Conflict($"Bunch {bunch:x} is moving to another silo.").ToException();
        }

        await silo.LoadSlots.WaitAsync();
        try
        {
            await LoadAsync(await silo.Journal.TakeEpochAsync(bunch));
        }
        finally
        {
            silo.LoadSlots.Release();
        }
    }

    private async Task RenewAsync(BunchEpoch held)
    {
        if (await silo.Journal.RenewEpochAsync(held) is { } tenancy)
        {
            await LoadAsync(tenancy);
        }
    }

    private async Task LoadAsync(Tenancy tenancy)
    {
        var held = new BunchEpoch(bunch, tenancy.Epoch);
        var checkpoint = tenancy.Log.Checkpoint is { } timestamp ? await silo.Checkpoints.ReadAsync(bunch, timestamp) : null;
        try
        {
            Current = await silo.OffTurnAsync(() => Tenure.Load(bunch, tenancy, checkpoint));
        }
        catch (PbrException)
        {
            // A checkpoint is also gone when a newer owner has replaced it, and that is no damage.
            if (await silo.Confirmations.SendAsync(held))
            {
                await silo.Journal.ReleaseEpochAsync(held);
                throw;
            }
        }
    }
}
