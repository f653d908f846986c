using OrleansPbr.Errors;
using OrleansPbr.Heap;
using OrleansPbr.Inspection;
using OrleansPbr.Objects;
using OrleansPbr.Runtime;
using OrleansPbr.Snapshots;
using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>
/// Puts a replacement in the place of a bunch that cannot be recovered. No pair with such a bunch can be made or cut, so a
/// replacement that fits the other bunches at a snapshot fits them still, unless the bunch has a newer record.
/// <list type="number">
/// <item>Take the epoch (R1), and see that the stored bytes are damaged.</item>
/// <item>Commit an empty record. That draws a timestamp above all of the bunch, and stores a mark for the collectors.</item>
/// <item>Write the replacement as the checkpoint at that timestamp.</item>
/// <item>Trim. This one atomic step deletes the damage. Before it, the bunch is as damaged as it was and has lost nothing.</item>
/// </list>
/// </summary>
internal sealed class Discard(BunchServices services, long bunch, Snapshot snapshot, Replacement replacement)
{
    private readonly byte[] emptyRecord = StoredRecord.Seal(bunch, new Effects().Encode(bunch), []);

    private SiloRuntime Runtime => services.Runtime;

    /// <summary>False, and nothing has changed, if the bunch is whole and was so at the snapshot.</summary>
    public async Task<bool> RunAsync()
    {
        var incarnation = await services.History.RequireAsync(snapshot.Incarnation);
        await incarnation.ConfirmAsync(snapshot.Landmark);
        var contact = await incarnation.EnterAsync();
        var grant = await Runtime.Journal.TakeEpochAsync(incarnation.Witness, bunch);
        await incarnation.ObserveAsync(contact, grant.Landmark);
        var held = new BunchEpoch(bunch, grant.Epoch);
        var isWhole = await CanRecoverAsync(incarnation, grant);
        if (!isWhole)
        {
            RequireUnchanged(grant.Journal);
            var timestamp = await CommitMarkAsync(incarnation, contact, held);
            await AdoptReplacementAsync(incarnation, held, timestamp);
            services.Damage.Remove(bunch);
            Runtime.Log.BunchDiscarded(bunch);
        }

        await Runtime.Journal.ReleaseEpochAsync(held);
        return !isWhole || WasDelivered(grant.Journal.Floor);
    }

    /// <summary>Whether an earlier delivery made a bunch with this floor. No compaction passes an open snapshot.</summary>
    public bool WasDelivered(long floor) => floor > snapshot.Timestamp;

    private async Task<bool> CanRecoverAsync(Incarnation incarnation, EpochGrant grant)
    {
        // If a newer owner has replaced the checkpoint, or it comes from another history, the commit is refused.
        var checkpoint = grant.Journal.Checkpoint is { } timestamp ? await Runtime.Checkpoints.ReadAsync(bunch, timestamp) : null;
        try
        {
            await Runtime.OffTurnAsync(() => Recovery.Rebuild(bunch, incarnation, grant, checkpoint));
            return true;
        }
        catch (StoreDamagedException)
        {
            return false;
        }
    }

    private void RequireUnchanged(BunchJournal journal)
    {
        // An empty record is left by a delivery that failed half way.
        var newer = journal.Entries.Where(entry => entry.Timestamp > snapshot.Timestamp);
        if (journal.Floor > snapshot.Timestamp || newer.Any(entry => !entry.Record.SequenceEqual(emptyRecord)))
        {
            throw Refusal.Expired(snapshot.Timestamp).ToException();
        }
    }

    private async Task<long> CommitMarkAsync(Incarnation incarnation, Contact contact, BunchEpoch held)
    {
        var id = Guid.CreateVersion7();
        var part = new CommitPart(bunch, held.Epoch, emptyRecord, Marks.Suspect);
        var commit = new JournalCommit(id, Landmark.TagOf(id), snapshot.Timestamp, [part]) { MakesRoom = true };
        var outcome = await incarnation.Commits.SendAsync(new ReadyCommit(commit, contact, [snapshot.Landmark]));
        if (outcome.Status != CommitStatus.Committed)
        {
            throw Superseded();
        }

        return outcome.Landmark.Timestamp;
    }

    private async Task AdoptReplacementAsync(Incarnation incarnation, BunchEpoch held, long timestamp)
    {
        var checkpoint = await Runtime.OffTurnAsync(() => Seal(timestamp));
        await Runtime.Checkpoints.WriteAsync(incarnation.Witness, bunch, timestamp, checkpoint);
        if (!await Runtime.Journal.TrimAsync(incarnation.Witness, held, timestamp))
        {
            throw Superseded();
        }
    }

    // All of it is suspect: nothing may hold the stubs any more, and the holders of the objects may be garbage.
    private byte[] Seal(long timestamp)
    {
        var effects = new Effects();
        effects.AddedStubs.AddRange(replacement.Stubs);
        effects.AddedScions.AddRange(replacement.Scions);
        effects.Suspects.AddRange(replacement.Stubs);
        var block = new ObjectBlockReader(bunch, replacement.Objects);
        while (block.MoveNext())
        {
            effects.Suspects.Add(block.Id);
        }

        return StoredRecord.Seal(bunch, effects.Encode(bunch), replacement.Objects, timestamp);
    }

    private SnapshotExpiredException Superseded() =>
        new($"Another silo took bunch {bunch:x} meanwhile. Nothing was discarded. Try again.");
}
