using OrleansPbr.Bunches;
using OrleansPbr.Errors;
using OrleansPbr.Inspection;
using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Salvage;

/// <summary>Looks at what the database has of a bunch, without its owner and without taking its epoch.</summary>
internal sealed class StoredBytes(SiloContext silo)
{
    /// <summary>The bunches that were ever written. One whose only bytes have gone missing is among them.</summary>
    public async Task<List<StoredBunch>> ListWrittenAsync()
    {
        var written = new List<StoredBunch>();
        foreach (var stored in await silo.Journal.ListBunchesAsync())
        {
            if (
                stored.CheckpointBytes + stored.JournalBytes > 0
                || await silo.Journal.ReadLogAsync(stored.Bunch) is { Checkpoint: not null } or { Entries.Count: > 0 }
            )
            {
                written.Add(stored);
            }
        }

        return written;
    }

    public async Task CheckAsync(long bunch)
    {
        var (log, checkpoint) = await ReadAsync(bunch);
        await silo.OffTurnAsync(() => StoredRecord.Check(bunch, log, checkpoint));
    }

    public async Task<bool> AreWholeAsync(long bunch)
    {
        try
        {
            await CheckAsync(bunch);
            return true;
        }
        catch (StoreDamagedException)
        {
            return false;
        }
    }

    public async Task<RemainsPage> ReadRemainsAsync(Snapshot snapshot, long bunch, long fromSlot, int room)
    {
        var (log, checkpoint) = await ReadAsync(bunch);

        // Those reads name no witness, so they may have come from another history.
        await silo.History.RefreshAsync();
        if (log.Floor > snapshot.Timestamp)
        {
            throw Refusal.Expired(snapshot.Timestamp).ToException();
        }

        var remains = await silo.OffTurnAsync(() => new Remains(bunch, snapshot.Timestamp, log, checkpoint));
        return await silo.OffTurnAsync(() => remains.Scan(fromSlot, Math.Min(room, silo.Room)));
    }

    private async Task<(BunchLog Log, byte[]? Checkpoint)> ReadAsync(long bunch)
    {
        while (await silo.Journal.ReadLogAsync(bunch) is { } log)
        {
            var checkpoint = log.Checkpoint is { } timestamp ? await silo.Checkpoints.ReadAsync(bunch, timestamp) : null;

            // Compaction may have replaced the checkpoint between the two reads.
            if (
                checkpoint is not null
                || log.Checkpoint is null
                || (await silo.Journal.ReadLogAsync(bunch))?.Checkpoint == log.Checkpoint
            )
            {
                return (log, checkpoint);
            }
        }

        return (new BunchLog(null, 0, null, []), null);
    }
}
