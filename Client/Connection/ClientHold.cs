using OrleansPbr.Transactions;

namespace OrleansPbr.Connection;

/// <summary>
/// The snapshots that a client has open, and what the store was last told of them. Snapshots may come and go on any thread. The
/// store is told by one caller at a time.
/// </summary>
internal sealed class ClientHold(ClientContext client)
{
    private static readonly TimeSpan RenewEvery = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan SurelyHeldFor = TimeSpan.FromSeconds(10);

    private readonly HashSet<OpenSnapshot> open = [];
    private Hold? told;
    private long toldAt;
    private volatile bool hasLetGo;

    /// <summary>Whether the horizon may have passed the client's newest snapshot.</summary>
    public bool MayHaveLapsed => hasLetGo || client.Time.GetElapsedTime(Volatile.Read(ref toldAt)) > SurelyHeldFor;

    public OpenSnapshot Add(Snapshot snapshot, Era era)
    {
        var added = new OpenSnapshot(snapshot, era, this, client.Time);
        lock (open)
        {
            open.Add(added);
        }

        return added;
    }

    public void Remove(OpenSnapshot snapshot)
    {
        lock (open)
        {
            open.Remove(snapshot);
        }
    }

    public void Clear()
    {
        lock (open)
        {
            open.Clear();
        }
    }

    /// <summary>The hold for the snapshots that are still in use, if there are any.</summary>
    public Hold? Needed()
    {
        lock (open)
        {
            Hold? needed = null;
            foreach (var snapshot in open)
            {
                if (IsInUse(snapshot))
                {
                    needed = Including(needed, snapshot);
                }
            }

            return needed;
        }
    }

    public bool IsOutdated(Hold? needed) => needed != told || (told is not null && client.Time.GetElapsedTime(toldAt) >= RenewEvery);

    /// <summary>A new bulk load must be known on all silos before it writes, so only its announcement is repeated until it works.</summary>
    public async Task TellAsync(Hold? needed, bool announcesBulkLoad)
    {
        hasLetGo |= needed is null;
        if (announcesBulkLoad)
        {
            await client.Line.CallAsync(HoldAsync, CancellationToken.None);
        }
        else
        {
            await client.Line.CallOnceAsync(HoldAsync);
        }

        hasLetGo = MayHaveLapsed;
        told = needed;
        Volatile.Write(ref toldAt, client.Time.GetTimestamp());

        async Task<bool> HoldAsync(IStoreGrain store)
        {
            await store.HoldAsync(needed, shareNow: announcesBulkLoad);
            return true;
        }
    }

    /// <summary>A begin has set the hold too.</summary>
    public void NoteBegun(Hold hold)
    {
        told = hold;
        Volatile.Write(ref toldAt, client.Time.GetTimestamp());
        hasLetGo = false;
    }

    private static Hold Including(Hold? hold, OpenSnapshot snapshot)
    {
        var timestamp = snapshot.Snapshot.Timestamp;
        var bulkLoad = hold?.BulkLoad;
        if (snapshot.IsBulkLoad)
        {
            bulkLoad = Math.Min(timestamp, bulkLoad ?? timestamp);
        }

        return new Hold(Math.Min(timestamp, hold?.Snapshot ?? timestamp), bulkLoad);
    }

    private bool IsInUse(OpenSnapshot snapshot) =>
        !snapshot.Era.HasEnded && client.Time.GetElapsedTime(snapshot.UsedAt) < client.Options.IdleTransactionTimeout;
}
