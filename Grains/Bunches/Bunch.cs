using OrleansPbr.Heap;
using OrleansPbr.Inspection;
using OrleansPbr.Tracing;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>
/// One bunch's side of the commit protocol. It hands each call to the class that has that job, and each of those gets at the
/// bunch's state through <see cref="Ownership"/>. Calls interleave at every await, but never run at the same time.
/// </summary>
internal sealed class Bunch : IBunch
{
    private readonly long number;
    private readonly BunchServices services;
    private readonly Ownership ownership;
    private readonly Reading reading;
    private readonly Preparing preparing;
    private readonly CutPreparing cutPreparing;
    private readonly Finishing finishing;
    private readonly Summarizing summarizing;
    private readonly Upkeep upkeep;

    /// <summary>The bunch calls <paramref name="deactivate"/> when it has moved or is gone.</summary>
    public Bunch(long number, BunchServices services, Action deactivate)
    {
        this.number = number;
        this.services = services;
        ownership = new Ownership(number, services, deactivate);
        reading = new Reading(ownership, services);
        preparing = new Preparing(ownership, services);
        cutPreparing = new CutPreparing(ownership, services);
        finishing = new Finishing(ownership, services);
        summarizing = new Summarizing(ownership, services);
        upkeep = new Upkeep(ownership, services, deactivate);
    }

    public long MemoryBytes => ownership.Current?.MemoryBytes ?? 0;

    /// <summary>Any other commit can land without its bunch in memory, as one that spans more than fit must.</summary>
    public bool AwaitsScions => ownership.Current?.Locks.Find(commit => commit.MayGrow) is not null;

    public bool MayNeedUpkeep => ownership.Current is { } state && Upkeep.MayBeDue(state);

    public Task<BunchReply> ReadAsync(Snapshot snapshot, BunchRead read) => reading.ReadAsync(snapshot, read);

    public Task<BunchPage> ScanAsync(Snapshot snapshot, long fromSlot, int room) => reading.ScanAsync(snapshot, fromSlot, room);

    public Task<BunchCounts> CountAsync(Snapshot snapshot) => reading.CountAsync(snapshot);

    public Task<Holders> FindHoldersAsync(Snapshot snapshot, ObjectId target) => reading.FindHoldersAsync(snapshot, target);

    public Task<PrepareReply> PrepareAsync(CommitTicket ticket, BunchChange change, bool isBulkLoad) =>
        preparing.PrepareAsync(ticket, change, isBulkLoad);

    public Task<PrepareReply> PrepareScionsAsync(CommitTicket ticket, ObjectId[] scions) =>
        preparing.PrepareScionsAsync(ticket, scions);

    public Task<PrepareReply> PrepareCutAsync(CommitTicket ticket, ObjectId[] stubs, ObjectId[] scions) =>
        cutPreparing.PrepareAsync(ticket, stubs, scions);

    public Task FinishAsync(Guid id, Landing? landing) => finishing.FinishAsync(id, landing);

    public Task<BunchSummary?> SummarizeAsync(Snapshot snapshot) => summarizing.SummarizeAsync(snapshot);

    public Task<int> AcquitAsync(Snapshot snapshot, ObjectId[] reachable) => summarizing.AcquitAsync(snapshot, reachable);

    public Task RunUpkeepAsync(CompactionCause cause) => upkeep.RunAsync(cause);

    public Task<bool> DiscardAsync(Snapshot snapshot, Replacement replacement)
    {
        var discard = new Discard(services, number, snapshot, replacement);
        return ownership.InPlaceOfRecoveryAsync(discard.RunAsync, ifInMemory: state => discard.WasDelivered(state.Heap.Floor));
    }

    public Task CloseAsync() => ownership.CloseAsync();
}
