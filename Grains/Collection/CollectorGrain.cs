using Orleans.Concurrency;
using Orleans.Placement;
using OrleansPbr.Collection.Summarizer;
using OrleansPbr.Hosting;
using OrleansPbr.Transactions;

namespace OrleansPbr.Collection;

[Alias("pbr.ICollectorGrain")]
internal interface ICollectorGrain : ICollector, IGrainWithStringKey;

/// <summary>Lets other silos reach the <see cref="LocalCollector"/>. Its key is the address of its silo, and it keeps no state.</summary>
[Reentrant, Immovable, GrainType(TypeName)]
internal sealed class CollectorGrain(Membership membership, LocalCollector collector, SiloOnlyCalls guard)
    : Grain,
        ICollectorGrain,
        IIncomingGrainCallFilter
{
    public const string TypeName = "pbr.collector";

    public Task Invoke(IIncomingGrainCallContext context)
    {
        // Not on activation, where Orleans would log an error and hold the call back for seconds.
        if (this.GetPrimaryKeyString() != membership.Self)
        {
            throw new SiloUnavailableException($"The silo {this.GetPrimaryKeyString()} is gone.");
        }

        return guard.CheckAsync(context);
    }

    public Task<PassOutcome> PassAsync(bool asked) => collector.PassAsync(asked);

    public Task<PassOutcome> PassForAsync(Guid collection, string[] silos) => collector.PassForAsync(collection, silos);

    public Task ShareHorizonAsync() => collector.ShareHorizonAsync();

    public Task CompactAsync(bool asked) => collector.CompactAsync(asked);

    public Task<CollectionHistory> RecallAsync() => collector.RecallAsync();

    public Task DetectAsync(Initiative initiative) => collector.DetectAsync(initiative);

    public Task<Sighting> ProbeAsync(Guid initiative) => collector.ProbeAsync(initiative);

    public Task<Pair[]> ReleaseAsync(Guid initiative) => collector.ReleaseAsync(initiative);
}
