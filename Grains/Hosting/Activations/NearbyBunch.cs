using OrleansPbr.Bunches;
using OrleansPbr.Heap;
using OrleansPbr.Inspection;
using OrleansPbr.Tracing;
using OrleansPbr.Transactions;

namespace OrleansPbr.Hosting.Activations;

/// <summary>
/// The calls to a bunch that is in this silo's memory. They take their turns on the bunch's own scheduler, and skip Orleans'
/// messages, which cost more than the work.
/// </summary>
internal sealed class NearbyBunch(Resident resident, Turns turns) : IBunch
{
    private Bunch Bunch => resident.Bunch;

    public Task<BunchReply> ReadAsync(Snapshot snapshot, BunchRead read) =>
        turns.RunAsync(() => resident.UseAsync(Bunch.ReadAsync(snapshot, read)));

    public Task<BunchPage> ScanAsync(Snapshot snapshot, long fromSlot, int room) =>
        turns.RunAsync(() => resident.UseAsync(Bunch.ScanAsync(snapshot, fromSlot, room)));

    public Task<BunchCounts> CountAsync(Snapshot snapshot) => turns.RunAsync(() => resident.UseAsync(Bunch.CountAsync(snapshot)));

    public Task<Holders> FindHoldersAsync(Snapshot snapshot, ObjectId target) =>
        turns.RunAsync(() => resident.UseAsync(Bunch.FindHoldersAsync(snapshot, target)));

    public Task<PrepareReply> PrepareAsync(CommitTicket ticket, BunchChange change, bool isBulkLoad) =>
        turns.RunAsync(() => resident.UseAsync(Bunch.PrepareAsync(ticket, change, isBulkLoad)));

    public Task<PrepareReply> PrepareScionsAsync(CommitTicket ticket, ObjectId[] scions) =>
        turns.RunAsync(() => resident.UseAsync(Bunch.PrepareScionsAsync(ticket, scions)));

    public Task<PrepareReply> PrepareCutAsync(CommitTicket ticket, ObjectId[] stubs, ObjectId[] scions) =>
        turns.RunAsync(() => resident.UseAsync(Bunch.PrepareCutAsync(ticket, stubs, scions)));

    public Task FinishAsync(Guid id, Landing? landing) => turns.RunAsync(() => resident.UseAsync(Bunch.FinishAsync(id, landing)));

    public Task<BunchSummary?> SummarizeAsync(Snapshot snapshot) =>
        turns.RunAsync(() => resident.UseAsync(Bunch.SummarizeAsync(snapshot)));

    public Task<int> AcquitAsync(Snapshot snapshot, ObjectId[] reachable) =>
        turns.RunAsync(() => resident.UseAsync(Bunch.AcquitAsync(snapshot, reachable)));

    public Task RunUpkeepAsync(CompactionCause cause) =>
        turns.RunAsync(() => resident.UseAsync(Bunch.RunUpkeepAsync(cause), countsAsUse: false));

    public Task<bool> DiscardAsync(Snapshot snapshot, Replacement replacement) =>
        turns.RunAsync(() => resident.UseAsync(Bunch.DiscardAsync(snapshot, replacement)));
}
