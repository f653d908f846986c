using OrleansPbr.Concurrency;
using OrleansPbr.Transactions;

namespace OrleansPbr.Gateways;

/// <summary>Gives one client its leases and its snapshots, and holds the horizon for it.</summary>
internal sealed class Beginnings(GatewayServices services, Reads reads, Guid client)
{
    public async Task<Lease> TakeLeaseAsync(long above)
    {
        var newest = await services.History.RefreshAsync();
        var incarnation = await services.History.RequireAsync(newest.Incarnation);
        var contact = await incarnation.EnterAsync();
        var lease = await services.Runtime.Journal.TakeLeaseAsync(incarnation.Witness, above);
        await incarnation.ObserveAsync(contact, lease.Landmark);
        return new Lease(lease.Number, new Witness(incarnation.Id, lease.Landmark));
    }

    public async Task<Beginning> BeginAsync(Hold? open, BunchRead[][] firstReads, Sightings seen)
    {
        var snapshot = await services.Horizon.BeginAsync(client, open);
        var continuity = await services.History.CompareAsync(seen, snapshot);
        if (continuity != Continuity.Unbroken)
        {
            // The comparison may have ended the snapshot's incarnation.
            var fresh = await services.Horizon.BeginAsync(client);
            return new Beginning(fresh, new BunchReply[]?[firstReads.Length], continuity);
        }

        var readings = Array.ConvertAll(firstReads, each => reads.ReadAsync(snapshot, each));
        await services.WaitForBatch(readings);
        return new Beginning(snapshot, TakeReplies(firstReads, readings), continuity);
    }

    public async Task HoldAsync(Hold? open, bool shareNow)
    {
        services.Horizon.Holds.Set(client, open);
        if (shareNow)
        {
            await services.Horizon.ShareAsync();
        }
    }

    // The client sends a read again that was slow, has failed or does not fit.
    private BunchReply[]?[] TakeReplies(BunchRead[][] firstReads, Task<BunchReply[]>[] readings)
    {
        var replies = new BunchReply[]?[readings.Length];
        var bytes = 0L;
        for (var i = 0; i < readings.Length; i++)
        {
            if (!readings[i].IsCompletedSuccessfully)
            {
                readings[i].RunInBackground(services.Runtime.Log.FirstReadFailed);
            }
            else if (firstReads[i] is [var first, ..])
            {
                bytes += readings[i].Result.Sum(reply => reply.Bytes);
                replies[i] = bytes <= reads.RoomFor(first) ? readings[i].Result : null;
            }
        }

        return replies;
    }
}
