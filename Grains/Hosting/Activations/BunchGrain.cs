using Orleans.Concurrency;
using Orleans.Placement;
using OrleansPbr.Bunches;
using OrleansPbr.Heap;
using OrleansPbr.Inspection;
using OrleansPbr.Tracing;
using OrleansPbr.Transactions;

namespace OrleansPbr.Hosting.Activations;

[Alias("pbr.IBunchGrain")]
internal interface IBunchGrain : IBunch, IGrainWithIntegerKey;

/// <summary>Gives a <see cref="Bunch"/> its turns. Bunch 0 is the root grain.</summary>
[Reentrant, Immovable, GrainType(TypeName)]
internal sealed class BunchGrain(Residency residency, SiloOnlyCalls guard) : Grain, IBunchGrain, IIncomingGrainCallFilter
{
    public const string TypeName = "pbr.bunch";

    private Resident resident = null!;

    private Bunch Bunch => resident.Bunch;

    public Task Invoke(IIncomingGrainCallContext context)
    {
        resident.MessagedAt = Environment.TickCount64;
        return guard.CheckAsync(context);
    }

    public override Task OnActivateAsync(CancellationToken cancellationToken)
    {
        resident = residency.Admit(this.GetPrimaryKeyLong(), GrainContext);
        return Task.CompletedTask;
    }

    public override Task OnDeactivateAsync(DeactivationReason reason, CancellationToken cancellationToken)
    {
        // The application's grains are deactivating too, and may still use the bunch. The silo closes it after them.
        if (reason.ReasonCode == DeactivationReasonCode.ShuttingDown && residency.IsLeaving)
        {
            return Task.CompletedTask;
        }

        return resident.CloseAsync();
    }

    public Task<BunchReply> ReadAsync(Snapshot snapshot, BunchRead read) => resident.UseAsync(Bunch.ReadAsync(snapshot, read));

    public Task<BunchPage> ScanAsync(Snapshot snapshot, long fromSlot, int room) =>
        resident.UseAsync(Bunch.ScanAsync(snapshot, fromSlot, room));

    public Task<BunchCounts> CountAsync(Snapshot snapshot) => resident.UseAsync(Bunch.CountAsync(snapshot));

    public Task<Holders> FindHoldersAsync(Snapshot snapshot, ObjectId target) =>
        resident.UseAsync(Bunch.FindHoldersAsync(snapshot, target));

    public Task<PrepareReply> PrepareAsync(CommitTicket ticket, BunchChange change, bool isBulkLoad) =>
        resident.UseAsync(Bunch.PrepareAsync(ticket, change, isBulkLoad));

    public Task<PrepareReply> PrepareScionsAsync(CommitTicket ticket, ObjectId[] scions) =>
        resident.UseAsync(Bunch.PrepareScionsAsync(ticket, scions));

    public Task<PrepareReply> PrepareCutAsync(CommitTicket ticket, ObjectId[] stubs, ObjectId[] scions) =>
        resident.UseAsync(Bunch.PrepareCutAsync(ticket, stubs, scions));

    public Task FinishAsync(Guid id, Landing? landing) => resident.UseAsync(Bunch.FinishAsync(id, landing));

    public Task<BunchSummary?> SummarizeAsync(Snapshot snapshot) => resident.UseAsync(Bunch.SummarizeAsync(snapshot));

    public Task<int> AcquitAsync(Snapshot snapshot, ObjectId[] reachable) =>
        resident.UseAsync(Bunch.AcquitAsync(snapshot, reachable));

    public Task RunUpkeepAsync(CompactionCause cause) => resident.UseAsync(Bunch.RunUpkeepAsync(cause), countsAsUse: false);

    public Task<bool> DiscardAsync(Snapshot snapshot, Replacement replacement) =>
        resident.UseAsync(Bunch.DiscardAsync(snapshot, replacement));
}
