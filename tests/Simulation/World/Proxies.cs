using OrleansPbr.Bunches;
using OrleansPbr.Collection;
using OrleansPbr.Commits;
using OrleansPbr.Gateways;
using OrleansPbr.Heap;
using OrleansPbr.Inspection;
using OrleansPbr.Summarizer;
using OrleansPbr.Tracing;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.World;

internal sealed class BunchProxy(Network network, Machine from, SimulatedSilo to, long number) : IBunch
{
    public Task<BunchReply> ReadAsync(Snapshot snapshot, BunchRead read) => Call(bunch => bunch.ReadAsync(snapshot, read));

    public Task<BunchPage> ScanAsync(Snapshot snapshot, long fromSlot, int room) =>
        Call(bunch => bunch.ScanAsync(snapshot, fromSlot, room));

    public Task<BunchCounts> CountAsync(Snapshot snapshot) => Call(bunch => bunch.CountAsync(snapshot));

    public Task<Holders> FindHoldersAsync(Snapshot snapshot, ObjectId target) =>
        Call(bunch => bunch.FindHoldersAsync(snapshot, target));

    public Task<PrepareReply> PrepareAsync(CommitTicket ticket, BunchChange change, bool isBulkLoad) =>
        Call(bunch => bunch.PrepareAsync(ticket, change, isBulkLoad));

    public Task<PrepareReply> PrepareScionsAsync(CommitTicket ticket, ObjectId[] scions) =>
        Call(bunch => bunch.PrepareScionsAsync(ticket, scions));

    public Task<PrepareReply> PrepareCutAsync(CommitTicket ticket, ObjectId[] stubs, ObjectId[] scions) =>
        Call(bunch => bunch.PrepareCutAsync(ticket, stubs, scions));

    public Task FinishAsync(Guid id, Landing? landing) =>
        network.CallAsync(from, to.Machine, () => to.Activate(number).FinishAsync(id, landing));

    public Task<BunchSummary?> SummarizeAsync(Snapshot snapshot) => Call(bunch => bunch.SummarizeAsync(snapshot));

    public Task<int> AcquitAsync(Snapshot snapshot, ObjectId[] reachable) =>
        Call(bunch => bunch.AcquitAsync(snapshot, reachable));

    public Task RunUpkeepAsync(CompactionCause cause) =>
        network.CallAsync(from, to.Machine, () => to.Activate(number).RunUpkeepAsync(cause));

    public Task<bool> DiscardAsync(Snapshot snapshot, Replacement replacement) =>
        Call(bunch => bunch.DiscardAsync(snapshot, replacement));

    private Task<T> Call<T>(Func<IBunch, Task<T>> call) => network.CallAsync(from, to.Machine, () => call(to.Activate(number)));
}

internal sealed class CollectorProxy(Network network, Machine from, SimulatedSilo to) : ICollector
{
    private const double Long = 100;

    public Task<PassOutcome> PassAsync(bool asked) =>
        network.CallAsync(from, to.Machine, () => to.Collector.PassAsync(asked), timeoutSeconds: Long);

    public Task<PassOutcome> PassForAsync(Guid collection, string[] silos) =>
        network.CallAsync(from, to.Machine, () => to.Collector.PassForAsync(collection, silos), timeoutSeconds: Long);

    public Task ShareHorizonAsync() => network.CallAsync(from, to.Machine, to.Collector.ShareHorizonAsync);

    public Task CompactAsync(bool asked) => network.CallAsync(from, to.Machine, () => to.Collector.CompactAsync(asked), Long);

    public Task<CollectionReport> RecallAsync() => network.CallAsync(from, to.Machine, to.Collector.RecallAsync);

    public Task DetectAsync(Initiative initiative)
    {
        network.CallAsync(from, to.Machine, () => to.Collector.DetectAsync(initiative));
        return Task.CompletedTask;
    }

    public Task<Whereabouts> ProbeAsync(Guid initiative) =>
        network.CallAsync(from, to.Machine, () => to.Collector.ProbeAsync(initiative));

    public Task<Pair[]> ReleaseAsync(Guid initiative) =>
        network.CallAsync(from, to.Machine, () => to.Collector.ReleaseAsync(initiative));
}

/// <summary>A client's store grain, on one silo for as long as that lives. The caller may say how its commits get there.</summary>
internal sealed class StoreProxy(
    Network network,
    Machine from,
    SimulatedSilo to,
    Guid client,
    Func<CommitRequest[], Task<CommitAnswer[]>, Task<CommitAnswer[]>>? filter = null
) : IStoreGrain
{
    private readonly Gateway gateway = Gateway.WithoutActivation(to.Context.Gateways, client);

    public Task<Greeting> GreetAsync() => Call(gateway.GreetAsync);

    public Task<Lease> TakeLeaseAsync(long above) => Call(() => gateway.TakeLeaseAsync(above));

    public Task<Beginning> BeginAsync(Hold? open, BunchRead[][] firstReads, Sightings seen) =>
        Call(() => gateway.BeginAsync(open, firstReads, seen));

    public Task HoldAsync(Hold? open, bool shareNow) =>
        network.CallAsync(from, to.Machine, () => gateway.HoldAsync(open, shareNow));

    public Task<BunchReply[]> ReadAsync(Snapshot snapshot, BunchRead[] reads) => Call(() => gateway.ReadAsync(snapshot, reads));

    public Task<CommitAnswer[]> CommitAsync(CommitRequest[] requests)
    {
        var delivery = Call(() => gateway.CommitAsync(requests));
        return filter?.Invoke(requests, delivery) ?? delivery;
    }

    public Task<CommitAnswer> AwaitCommitAsync(Guid id) => Call(() => gateway.AwaitCommitAsync(id));

    public Task<Guid[]> ListCommitsAsync() => Call(gateway.ListCommitsAsync);

    public Task<CommitAnswer?> SettleAsync(Guid id, long after) => Call(() => gateway.SettleAsync(id, after));

    public Task<StoreSurvey> SurveyAsync() => Call(gateway.SurveyAsync);

    public Task<BunchCounts> CountAsync(Snapshot snapshot, long bunch) => Call(() => gateway.CountAsync(snapshot, bunch));

    public Task<BunchPage> ScanAsync(Snapshot snapshot, long bunch, long fromSlot, int room) =>
        Call(() => gateway.ScanAsync(snapshot, bunch, fromSlot, room));

    public Task CheckAsync(long bunch) => network.CallAsync(from, to.Machine, () => gateway.CheckAsync(bunch));

    public Task<RemainsPage> ReadRemainsAsync(Snapshot snapshot, long bunch, long fromSlot, int room) =>
        Call(() => gateway.ReadRemainsAsync(snapshot, bunch, fromSlot, room));

    public Task<bool> DiscardAsync(Snapshot snapshot, long bunch, Replacement replacement) =>
        Call(() => gateway.DiscardAsync(snapshot, bunch, replacement));

    public Task<bool> RepairAsync(long bunch) => Call(() => gateway.RepairAsync(bunch));

    public Task<CollectionProgress> CollectAsync(Guid id) => Call(() => gateway.CollectAsync(id));

    private Task<T> Call<T>(Func<Task<T>> call) => network.CallAsync(from, to.Machine, call);
}
