using OrleansPbr.Transactions;

namespace OrleansPbr.Connection;

/// <summary>Keeps the client's present era in ids.</summary>
internal sealed class Leases
{
    private readonly ClientContext client;
    private readonly Batcher<bool, Era> renewals;

    public Leases(ClientContext client, TaskScheduler background)
    {
        this.client = client;
        renewals = new(async callers => [.. Enumerable.Repeat(await RenewAsync(), callers.Count)], background);
    }

    /// <summary>An era with more ids than one transaction can use.</summary>
    public ValueTask<Era> StockAsync(CancellationToken cancellationToken)
    {
        var era = client.Eras.Current;
        return era.Ids.IsLow
            ? new ValueTask<Era>(client.Batches.SendAsync(renewals, true).WaitAsync(cancellationToken))
            : new ValueTask<Era>(era);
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

    private async Task<Era> RenewAsync()
    {
        var present = client.Eras.Current;
        if (!present.Ids.IsLow)
        {
            return present;
        }

        var (number, era) = await TakeAsync(above: 0, CancellationToken.None);
        era.Ids.Supply(number);
        return era;
    }
}
