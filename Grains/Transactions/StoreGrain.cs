using Orleans.Concurrency;
using Orleans.Placement;
using OrleansPbr.Hosting;
using OrleansPbr.Inspection;

namespace OrleansPbr.Transactions;

/// <summary>Gives one client's <see cref="Gateway"/> its turns, on whichever silo the client's calls arrive.</summary>
internal abstract class StoreGrain(SiloContext silo, Guid client) : IStoreGrain
{
    private readonly Gateway gateway = new(silo, client);

    /// <summary>
    /// Orleans offers every grain class that it can see on every silo that has the assembly. This one is private, so only AddPbr
    /// registers it, and Orleans places it only on silos that serve the store.
    /// </summary>
    public static Type Class => typeof(Registered);

    /// <summary>For a silo that is leaving. The caller gives it its turns.</summary>
    public static IStoreGrain WithoutActivation(SiloContext silo, Guid client) => new Direct(silo, client);

    public Task<Greeting> GreetAsync() => gateway.GreetAsync();

    public Task<Lease> TakeLeaseAsync(long above) => gateway.TakeLeaseAsync(above);

    public Task<Beginning> BeginAsync(Hold? open, BunchRead[][] firstReads, Sightings seen) =>
        gateway.BeginAsync(open, firstReads, seen);

    public Task HoldAsync(Hold? open, bool shareNow) => gateway.HoldAsync(open, shareNow);

    public Task<BunchReply[]> ReadAsync(Snapshot snapshot, BunchRead[] reads) => gateway.ReadAsync(snapshot, reads);

    public Task<CommitAnswer[]> CommitAsync(CommitRequest[] requests) => gateway.CommitAsync(requests);

    public Task<CommitAnswer> AwaitCommitAsync(Guid id) => gateway.AwaitCommitAsync(id);

    public Task<Guid[]> ListCommitsAsync() => gateway.ListCommitsAsync();

    public Task<CommitAnswer?> SettleAsync(Guid id, long after) => gateway.SettleAsync(id, after);

    public Task<StoreSurvey> SurveyAsync() => gateway.SurveyAsync();

    public Task<BunchCounts> CountAsync(Snapshot snapshot, long bunch) => gateway.CountAsync(snapshot, bunch);

    public Task<BunchPage> ScanAsync(Snapshot snapshot, long bunch, long fromSlot, int room) =>
        gateway.ScanAsync(snapshot, bunch, fromSlot, room);

    public Task CheckAsync(long bunch) => gateway.CheckAsync(bunch);

    public Task<RemainsPage> ReadRemainsAsync(Snapshot snapshot, long bunch, long fromSlot, int room) =>
        gateway.ReadRemainsAsync(snapshot, bunch, fromSlot, room);

    public Task<bool> DiscardAsync(Snapshot snapshot, long bunch, Replacement replacement) =>
        gateway.DiscardAsync(snapshot, bunch, replacement);

    public Task<bool> RepairAsync(long bunch) => gateway.RepairAsync(bunch);

    public Task<CollectionProgress> CollectAsync(Guid id) => gateway.CollectAsync(id);

    [Reentrant, Immovable, HashBasedPlacement, GrainType(StoreGrainType.Name)]
    private sealed class Registered(SiloContext silo, StoreStatus status, IGrainContext activation)
        : StoreGrain(silo, activation.GrainId.GetGuidKey()),
            IIncomingGrainCallFilter
    {
        public Task Invoke(IIncomingGrainCallContext context)
        {
            status.ThrowUnlessServing();
            return context.Invoke();
        }
    }

    private sealed class Direct(SiloContext silo, Guid client) : StoreGrain(silo, client);
}
