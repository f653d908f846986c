using OrleansPbr.Concurrency;
using OrleansPbr.Errors;
using OrleansPbr.Runtime;
using OrleansPbr.Transactions;

namespace OrleansPbr.Snapshots;

/// <summary>Reads the newest snapshot, and so follows the database from one <see cref="Incarnation"/> to the next.</summary>
internal sealed class History
{
    private readonly SiloRuntime runtime;
    private readonly Batcher<bool, Snapshot> refreshes;
    private volatile Incarnation current;

    public History(SiloRuntime runtime)
    {
        this.runtime = runtime;
        refreshes = new(ReadForAllAsync, runtime.Background);

        // No database has incarnation 0, so the first use joins.
        current = new Incarnation(runtime, this, default, runtime.Time.GetTimestamp());
    }

    public Incarnation Current => current;

    public Witness Witness => current.Witness;

    /// <summary>A snapshot that was read after this call began.</summary>
    public Task<Snapshot> RefreshAsync() => refreshes.SendAsync(true);

    /// <summary>The incarnation with this id. Throws if it is over (R11).</summary>
    public async ValueTask<Incarnation> RequireAsync(long id)
    {
        if (current.Id != id)
        {
            // Another silo may have met a new incarnation first.
            await RefreshAsync();
        }

        var incarnation = current;
        if (incarnation.Id != id)
        {
            throw Refusal.HistoryChanged.ToException();
        }

        return incarnation;
    }

    /// <summary>Throws unless what a client has seen belongs to the present history (R13).</summary>
    public async ValueTask ConfirmAsync(Witness witness)
    {
        var incarnation = await RequireAsync(witness.Incarnation);
        await incarnation.ConfirmAsync(witness.Seen);
    }

    /// <summary>Whether a new snapshot continues what a client has seen (R13).</summary>
    public async ValueTask<Continuity> CompareAsync(Sightings seen, Snapshot snapshot)
    {
        if (seen.Landmarks.Length == 0 || (seen.Incarnation == snapshot.Incarnation && await TryConfirmAsync(seen)))
        {
            return Continuity.Unbroken;
        }

        var newest = seen.Landmarks.Aggregate(Landmark.Later);
        var isThere = await runtime.Journal.FindAsync(newest);
        return isThere == false ? Continuity.Cut : Continuity.Unknown;
    }

    private async ValueTask<bool> TryConfirmAsync(Sightings seen)
    {
        try
        {
            foreach (var landmark in seen.Landmarks)
            {
                await ConfirmAsync(new Witness(seen.Incarnation, landmark));
            }

            return true;
        }
        catch (SnapshotExpiredException)
        {
            return false;
        }
    }

    private async Task<Snapshot[]> ReadForAllAsync(IReadOnlyList<bool> callers)
    {
        var snapshot = await ReadAsync();
        return [.. Enumerable.Repeat(snapshot, callers.Count)];
    }

    private async Task<Snapshot> ReadAsync()
    {
        while (true)
        {
            var incarnation = current;
            var witness = incarnation.Witness;
            var askedAt = runtime.Time.GetTimestamp();
            var answer = incarnation.Id == 0 ? null : await runtime.Journal.ReadSnapshotAsync(witness);
            if (answer is { } snapshot)
            {
                if (incarnation.TryRenew(witness, askedAt, snapshot))
                {
                    return snapshot;
                }
            }
            else if (witness == incarnation.Witness)
            {
                // A witness that has changed since may only have been forgotten on its way, so the new one is tried first.
                return await JoinAsync(incarnation, witness, askedAt);
            }
        }
    }

    // If the witness is only forgotten, the database's incarnation goes on. This silo starts afresh in it, as after a restart.
    private async Task<Snapshot> JoinAsync(Incarnation ended, Witness witness, long askedAt)
    {
        var snapshot = await runtime.Journal.JoinAsync(witness);
        current = new Incarnation(runtime, this, snapshot, askedAt);
        new LossReport(runtime, ended).LogAsync(snapshot).RunInBackground(runtime.Log.BackgroundWorkFailed);
        return snapshot;
    }
}
