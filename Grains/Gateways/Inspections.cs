using OrleansPbr.Errors;
using OrleansPbr.Heap;
using OrleansPbr.Inspection;
using OrleansPbr.Runtime;
using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Gateways;

/// <summary>
/// Looks at whole bunches, for statistics, verifying, backups and salvage. It reads stored bytes without their bunch's owner, and
/// without taking its epoch.
/// </summary>
internal sealed class Inspections(GatewayServices services)
{
    private SiloRuntime Runtime => services.Runtime;

    public async Task<StoreSurvey> SurveyAsync()
    {
        var written = await ListWrittenAsync();

        // If the list is of a later incarnation than the client's snapshot, the reads that follow must fail.
        await services.History.RefreshAsync();
        var homes = Runtime.Homes;
        var bunches = written.Select(stored =>
            new SurveyedBunch(stored.Bunch, stored.CheckpointBytes, stored.JournalBytes, homes.IndexOf(stored.Bunch))
        );
        return new StoreSurvey(homes.Silos, [.. bunches]);
    }

    public Task<BunchCounts> CountAsync(Snapshot snapshot, long bunch) =>
        services.VouchAsync(snapshot, services.Bunches.Bunch(bunch).CountAsync(snapshot));

    public Task<BunchPage> ScanAsync(Snapshot snapshot, long bunch, long fromSlot, int room) =>
        services.VouchAsync(snapshot, services.Bunches.Bunch(bunch).ScanAsync(snapshot, fromSlot, room));

    public Task<RemainsPage> ReadRemainsAsync(Snapshot snapshot, long bunch, long fromSlot, int room) =>
        services.VouchAsync(snapshot, ScanRemainsAsync(snapshot, bunch, fromSlot, room));

    /// <summary>Throws if the stored bytes of a bunch are damaged.</summary>
    public async Task CheckAsync(long bunch)
    {
        var (journal, checkpoint) = await ReadStoredAsync(bunch);
        await Runtime.OffTurnAsync(() => OpenAll(bunch, journal, checkpoint));
    }

    public async Task<bool> IsWholeAsync(long bunch)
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

    private static void OpenAll(long bunch, BunchJournal journal, byte[]? checkpoint)
    {
        if (journal.Checkpoint is { } timestamp)
        {
            StoredRecord.Open(bunch, timestamp, checkpoint, isCheckpoint: true);
        }

        foreach (var entry in journal.Entries)
        {
            StoredRecord.Open(bunch, entry.Timestamp, entry.Record, isCheckpoint: false);
        }
    }

    private async Task<List<StoredBunch>> ListWrittenAsync()
    {
        var written = new List<StoredBunch>();
        foreach (var stored in await Runtime.Journal.ListBunchesAsync())
        {
            if (stored.CheckpointBytes + stored.JournalBytes > 0 || await HasLostItsBytesAsync(stored.Bunch))
            {
                written.Add(stored);
            }
        }

        return written;
    }

    // For a bunch without bytes, which otherwise was never written.
    private async Task<bool> HasLostItsBytesAsync(long bunch) =>
        await Runtime.Journal.ReadJournalAsync(bunch) is { Checkpoint: not null } or { Entries.Count: > 0 };

    private async Task<RemainsPage> ScanRemainsAsync(Snapshot snapshot, long bunch, long fromSlot, int room)
    {
        var (journal, checkpoint) = await ReadStoredAsync(bunch);

        // Those reads name no witness, so they may have come from another history.
        await services.History.RefreshAsync();
        if (journal.Floor > snapshot.Timestamp)
        {
            throw Refusal.Expired(snapshot.Timestamp).ToException();
        }

        var remains = await Runtime.OffTurnAsync(() => new Remains(bunch, snapshot.Timestamp, journal, checkpoint));
        return await Runtime.OffTurnAsync(() => remains.Scan(fromSlot, Math.Min(room, Runtime.Room)));
    }

    private async Task<(BunchJournal Journal, byte[]? Checkpoint)> ReadStoredAsync(long bunch)
    {
        while (await Runtime.Journal.ReadJournalAsync(bunch) is { } journal)
        {
            if (journal.Checkpoint is not { } timestamp)
            {
                return (journal, null);
            }

            if (await Runtime.Checkpoints.ReadAsync(bunch, timestamp) is { } checkpoint)
            {
                return (journal, checkpoint);
            }

            // It is missing for good, unless compaction has replaced it between the two reads.
            var again = await Runtime.Journal.ReadJournalAsync(bunch);
            if (again?.Checkpoint == timestamp)
            {
                return (journal, null);
            }
        }

        return (new BunchJournal(Checkpoint: null, Floor: 0, OldestSuspect: null, Entries: []), null);
    }
}
