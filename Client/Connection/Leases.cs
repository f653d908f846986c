using OrleansPbr.Concurrency;

namespace OrleansPbr.Connection;

/// <summary>Keeps the client's present era in ids.</summary>
internal sealed class Leases
{
    private readonly ClientContext client;
    private readonly Batcher<bool, Era> renewals;

    public Leases(ClientContext client, TaskScheduler background)
    {
        this.client = client;
        renewals = new(RenewForAllAsync, background);
    }

    /// <summary>An era with more ids than one transaction can use.</summary>
    public ValueTask<Era> StockAsync(CancellationToken cancellationToken)
    {
        var era = client.Eras.Current;
        if (!era.Ids.IsLow)
        {
            return ValueTask.FromResult(era);
        }

        var renewing = client.Batches.SendAsync(renewals, true);
        return new ValueTask<Era>(renewing.WaitOrAbandonAsync(client.LogAbandoned, cancellationToken));
    }

    /// <summary>A lease above a number, and an era whose newest snapshot follows it (R13).</summary>
    public async Task<(long Number, Era Era)> TakeAsync(long above, CancellationToken cancellationToken)
    {
        while (true)
        {
            var lease = await client.RetryAsync(
                () => client.Line.CallAsync(store => store.TakeLeaseAsync(above), cancellationToken),
                cancellationToken
            );
            var era = client.Eras.Current;
            var isNoted = era.TryNote(lease.Witness);
            using var snapshot = await client.Snapshots.BeginAsync(cancellationToken);
            if (isNoted && snapshot.Era == era)
            {
                return (lease.Number, era);
            }
        }
    }

    private async Task<Era[]> RenewForAllAsync(IReadOnlyList<bool> callers)
    {
        var era = client.Eras.Current;
        if (era.Ids.IsLow)
        {
            var lease = await TakeAsync(above: 0, CancellationToken.None);
            era = lease.Era;
            era.Ids.Supply(lease.Number);
        }

        return [.. Enumerable.Repeat(era, callers.Count)];
    }
}
