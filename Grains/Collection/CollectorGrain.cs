using Orleans.Concurrency;
using Orleans.GrainDirectory;
using OrleansPbr.Collection.Summarizer;
using OrleansPbr.Hosting;
using OrleansPbr.Transactions;

namespace OrleansPbr.Collection;

[Alias("pbr.ICollectorGrain")]
internal interface ICollectorGrain : ICollector, IGrainWithStringKey;

/// <summary>The GC grain. Its key is the address of its silo, so each silo has exactly one.</summary>
[Reentrant, GrainType(TypeName), GrainDirectory(ComputedDirectory.Name)]
internal sealed class CollectorGrain(SiloContext silo, Residency residency, SiloOnlyCalls guard)
    : Grain,
        ICollectorGrain,
        IIncomingGrainCallFilter
{
    public const string TypeName = "pbr.collector";

    private readonly Collector collector = new(silo, () => residency.Residents.Select(resident => resident.Number));

    public Task Invoke(IIncomingGrainCallContext context) => guard.CheckAsync(context);

    public override Task OnActivateAsync(CancellationToken cancellationToken) =>
        this.GetPrimaryKeyString() == silo.Peers.Self
            ? Task.CompletedTask
            : throw new SiloUnavailableException($"The silo {this.GetPrimaryKeyString()} is gone.");

    public Task<PassOutcome> PassAsync(bool asked) => collector.PassAsync(asked);

    public Task<PassOutcome> PassForAsync(Guid collection, string[] silos) => collector.PassForAsync(collection, silos);

    public Task ShareHorizonAsync() => collector.ShareHorizonAsync();

    public Task CompactAsync(bool asked) => collector.CompactAsync(asked);

    public Task<CollectionHistory> RecallAsync() => collector.RecallAsync();

    public Task DetectAsync(Initiative initiative) => collector.DetectAsync(initiative);

    public Task<Sighting> ProbeAsync(Guid initiative) => collector.ProbeAsync(initiative);

    public Task<Pair[]> ReleaseAsync(Guid initiative) => collector.ReleaseAsync(initiative);
}
