using OrleansPbr.Bunches;
using OrleansPbr.Errors;
using OrleansPbr.Inspection;
using OrleansPbr.Transactions;

namespace OrleansPbr.Gateways;

/// <summary>
/// Serves one client, on whichever silo its calls arrive. It hands each call to the class that has that job. Calls interleave at
/// every await, but never run at the same time.
/// </summary>
internal abstract class Gateway : IStoreGrain
{
    private readonly GatewayServices services;
    private readonly Beginnings beginnings;
    private readonly Reads reads;
    private readonly Deliveries deliveries;
    private readonly Inspections inspections;
    private readonly CollectionRequests collections;

    protected Gateway(GatewayServices services, Guid client)
    {
        this.services = services;
        reads = new Reads(services);
        beginnings = new Beginnings(services, reads, client);
        deliveries = new Deliveries(services);
        inspections = new Inspections(services);
        collections = new CollectionRequests(services.Collection);
    }

    /// <summary>A gateway that is no grain. Its caller must give it its turns.</summary>
    public static Gateway WithoutActivation(GatewayServices services, Guid client) => new Direct(services, client);

    public Task<Greeting> GreetAsync() => Task.FromResult(new Greeting(services.Runtime.Self, services.Runtime.Room));

    public Task<Lease> TakeLeaseAsync(long above) => beginnings.TakeLeaseAsync(above);

    // Off the turn, since a batch shares no state with the gateway, and each await on a grain's scheduler costs a task.
    public Task<Beginning> BeginAsync(Hold? open, BunchRead[][] firstReads, Sightings seen) =>
        services.Runtime.OffTurnAsync(() => beginnings.BeginAsync(open, firstReads, seen)).Unwrap();

    public Task HoldAsync(Hold? open, bool shareNow) => beginnings.HoldAsync(open, shareNow);

    public Task<BunchReply[]> ReadAsync(Snapshot snapshot, BunchRead[] reads) => this.reads.ReadAsync(snapshot, reads);

    public Task<CommitAnswer[]> CommitAsync(CommitRequest[] requests) =>
        services.Runtime.OffTurnAsync(() => deliveries.CommitAsync(requests)).Unwrap();

    public Task<CommitAnswer> AwaitCommitAsync(Guid id) => deliveries.AwaitAsync(id);

    public Task<Guid[]> ListCommitsAsync() => Task.FromResult(deliveries.ListUnderWay());

    public Task<CommitAnswer?> SettleAsync(Guid id, long after) => deliveries.SettleAsync(id, after, Refusal.Interrupted);

    public Task<StoreSurvey> SurveyAsync() => inspections.SurveyAsync();

    public Task<BunchCounts> CountAsync(Snapshot snapshot, long bunch) => inspections.CountAsync(snapshot, bunch);

    public Task<BunchPage> ScanAsync(Snapshot snapshot, long bunch, long fromSlot, int room) =>
        inspections.ScanAsync(snapshot, bunch, fromSlot, room);

    public Task CheckAsync(long bunch) => inspections.CheckAsync(bunch);

    public Task<RemainsPage> ReadRemainsAsync(Snapshot snapshot, long bunch, long fromSlot, int room) =>
        inspections.ReadRemainsAsync(snapshot, bunch, fromSlot, room);

    public Task<bool> DiscardAsync(Snapshot snapshot, long bunch, Replacement replacement) =>
        services.Bunches.Bunch(bunch).DiscardAsync(snapshot, replacement);

    public async Task<bool> RepairAsync(long bunch)
    {
        await services.Bunches.Bunch(bunch).RunUpkeepAsync(CompactionCause.Repair);
        return await inspections.IsWholeAsync(bunch);
    }

    public Task<CollectionProgress> CollectAsync(Guid id) => collections.ReportAsync(id);

    // Private, since Orleans would offer any concrete class that it can see as a grain, on every silo that has the assembly.
    private sealed class Direct(GatewayServices services, Guid client) : Gateway(services, client);
}
