using OrleansPbr.Errors;
using OrleansPbr.Heap;
using OrleansPbr.Inspection;
using OrleansPbr.Runtime;
using OrleansPbr.Snapshots;
using OrleansPbr.Storage;

namespace OrleansPbr.Bunches;

/// <summary>
/// The one path by which a bunch gets into memory: take a new epoch (R1), then read the checkpoint and the journal. It gives null
/// if a newer owner got in between.
/// </summary>
internal sealed class Recovery(long bunch, Incarnation incarnation, BunchServices services)
{
    private SiloRuntime Runtime => services.Runtime;

    /// <summary>Makes a state from stored bytes, off any turn. Throws if they are damaged.</summary>
    public static BunchState Rebuild(long bunch, Incarnation incarnation, EpochGrant grant, byte[]? checkpoint)
    {
        try
        {
            var state = new BunchState(bunch, incarnation, grant);
            ApplyCheckpoint(state, grant.Journal, checkpoint);
            ApplyRecords(state, grant.Journal);
            return state;
        }
        catch (InvalidDataException error)
        {
            throw new StoreDamagedException(
                $"Bunch {bunch:x} is damaged, though its checksums hold. {error.Message} {Damage.Advice}"
            );
        }
    }

    /// <summary>Takes the epoch from whoever has it.</summary>
    public async Task<BunchState?> TakeAsync()
    {
        await services.RecoverySlots.WaitAsync();
        try
        {
            var contact = await incarnation.EnterAsync();
            var grant = await Runtime.Journal.TakeEpochAsync(incarnation.Witness, bunch);
            if (grant.IsTakeover)
            {
                services.Takeovers.Tell(bunch);
            }

            var state = await ReadAsync(contact, grant);
            services.Damage.Remove(bunch);
            return state;
        }
        catch (StoreDamagedException damage)
        {
            services.Damage.Add(bunch, damage);
            throw;
        }
        finally
        {
            services.RecoverySlots.Release();
        }
    }

    /// <summary>Replaces this silo's own epoch, which counts as no takeover.</summary>
    public async Task<BunchState?> RenewAsync(BunchEpoch held)
    {
        var contact = await incarnation.EnterAsync();
        var grant = await Runtime.Journal.RenewEpochAsync(incarnation.Witness, held);
        if (grant is null)
        {
            Runtime.Log.BunchSuperseded(bunch);
            return null;
        }

        return await ReadAsync(contact, grant);
    }

    private static void ApplyCheckpoint(BunchState state, BunchJournal journal, byte[]? checkpoint)
    {
        if (journal.Checkpoint is not { } timestamp)
        {
            return;
        }

        var (effects, objects) = StoredRecord.Open(state.Bunch, timestamp, checkpoint, isCheckpoint: true);
        state.Heap.Apply(timestamp, effects, objects);

        // Trimming leaves one mark for all the suspects of a checkpoint.
        if (journal.OldestSuspect is { } mark && mark <= timestamp)
        {
            effects.Suspects.ForEach(suspect => state.Suspects.Add(suspect, mark));
        }
    }

    private static void ApplyRecords(BunchState state, BunchJournal journal)
    {
        foreach (var (timestamp, record) in journal.Entries)
        {
            var (effects, objects) = StoredRecord.Open(state.Bunch, timestamp, record, isCheckpoint: false);
            var wereAcquitted = timestamp < (journal.OldestSuspect ?? long.MaxValue);
            if (wereAcquitted)
            {
                effects.Suspects.Clear();
            }

            state.Apply(timestamp, effects, objects);
        }
    }

    private async Task<BunchState?> ReadAsync(Contact contact, EpochGrant grant)
    {
        await incarnation.ObserveAsync(contact, grant.Landmark);
        var checkpoint = await ReadCheckpointAsync(grant.Journal);
        try
        {
            var state = await Runtime.OffTurnAsync(() => Rebuild(bunch, incarnation, grant, checkpoint));
            if (Runtime.Audits)
            {
                state.Audit();
            }

            Runtime.Log.BunchRecovered(bunch, state.Heap.Size.Objects, state.Records.Count);
            return state;
        }
        catch (InvariantException fault)
        {
            Runtime.Log.BunchStopped(fault, bunch);
            throw new StoreUnavailableException($"Bunch {bunch:x} cannot start. {fault.Message}");
        }
        catch (PbrException)
        {
            // A checkpoint is also gone when a newer owner has replaced it, and that is no damage.
            var held = new BunchEpoch(bunch, grant.Epoch);
            if (!await services.Confirmations.SendAsync(held))
            {
                Runtime.Log.BunchSuperseded(bunch);
                return null;
            }

            await Runtime.Journal.ReleaseEpochAsync(held);
            throw;
        }
    }

    private async Task<byte[]?> ReadCheckpointAsync(BunchJournal journal)
    {
        if (journal.Checkpoint is not { } timestamp)
        {
            return null;
        }

        var checkpoint = await Runtime.Checkpoints.ReadAsync(bunch, timestamp);

        // That read names no witness, so it may have come from another history.
        await services.History.RefreshAsync();
        await incarnation.EnterAsync();
        return checkpoint;
    }
}
