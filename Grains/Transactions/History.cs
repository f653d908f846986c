using OrleansPbr.Errors;

namespace OrleansPbr.Transactions;

/// <summary>Reads the newest snapshot, and so follows the database from one <see cref="Incarnation"/> to the next.</summary>
internal sealed class History
{
    private readonly SiloContext silo;
    private readonly Batcher<bool, Snapshot> refreshes;
    private volatile Incarnation current;

    public History(SiloContext silo)
    {
        this.silo = silo;
        refreshes = new(async callers => [.. Enumerable.Repeat(await ReadAsync(), callers.Count)], silo.Background);

        // No database has incarnation 0, so the first use joins.
        current = new Incarnation(silo, default, silo.Time.GetTimestamp());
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
        return incarnation.Id == id ? incarnation : throw Refusal.HistoryChanged.ToException();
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
        return await silo.Journal.FindAsync(newest) == false ? Continuity.Cut : Continuity.Unknown;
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

    private async Task<Snapshot> ReadAsync()
    {
        while (true)
        {
            var incarnation = current;
            var witness = incarnation.Witness;
            var askedAt = silo.Time.GetTimestamp();
            var answer = incarnation.Id == 0 ? null : await silo.Journal.ReadSnapshotAsync(witness);
            if (answer is null && witness != incarnation.Witness)
            {
                // The witness may only have been forgotten on its way.
                continue;
            }

            var snapshot = answer ?? await silo.Journal.JoinAsync(witness);

            // If the witness is only forgotten, the incarnation goes on. This silo starts afresh in it, as after a restart.
            if (answer is null)
            {
                current = new Incarnation(silo, snapshot, askedAt);
                _ = new LossReport(silo, incarnation).LogAsync(snapshot);
                return snapshot;
            }

            if (incarnation.TryRenew(witness, askedAt, snapshot))
            {
                return snapshot;
            }
        }
    }
}
