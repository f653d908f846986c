using Microsoft.Extensions.Logging;
using Orleans.Concurrency;
using Orleans.Placement;
using OrleansPbr.Collection;
using OrleansPbr.Commits;
using OrleansPbr.Errors;
using OrleansPbr.Hosting.Cluster;
using OrleansPbr.Summarizer;

namespace OrleansPbr.Hosting.Activations;

[Alias("pbr.ICollectorGrain")]
internal interface ICollectorGrain : ICollector, IGrainWithStringKey;

/// <summary>Lets other silos reach the <see cref="LocalCollector"/>. Its key is the address of its silo.</summary>
[Reentrant, Immovable, GrainType(TypeName)]
internal sealed partial class CollectorGrain(
    Membership membership,
    LocalCollector collector,
    SiloOnlyCalls guard,
    ILogger<CollectorGrain> log
) : Grain, ICollectorGrain, IIncomingGrainCallFilter
{
    public const string TypeName = "pbr.collector";

    // Not checked on activation, where Orleans would log an error and hold the call back for seconds.
    private LocalCollector Collector
    {
        get
        {
            var silo = this.GetPrimaryKeyString();
            if (silo != membership.Self)
            {
                throw new SiloUnavailableException($"The silo {silo} is gone.");
            }

            return collector;
        }
    }

    public Task Invoke(IIncomingGrainCallContext context) => guard.CheckAsync(context);

    public Task<PassOutcome> PassAsync(bool asked) => Collector.PassAsync(asked);

    public Task<PassOutcome> PassForAsync(Guid collection, string[] silos) => Collector.PassForAsync(collection, silos);

    public Task ShareHorizonAsync() => Collector.ShareHorizonAsync();

    public Task CompactAsync(bool asked) => Collector.CompactAsync(asked);

    public Task<CollectionReport> RecallAsync() => Collector.RecallAsync();

    public async Task DetectAsync(Initiative initiative)
    {
        try
        {
            await Collector.DetectAsync(initiative);
        }
        catch (Exception error) when (Interruptions.Is(error))
        {
            // Orleans would warn of a one-way call that fails. The origin notices the loss, and starts again.
            LogDropped(log, error.Message);
        }
    }

    public Task<Whereabouts> ProbeAsync(Guid initiative) => Collector.ProbeAsync(initiative);

    public Task<Pair[]> ReleaseAsync(Guid initiative) => Collector.ReleaseAsync(initiative);

    [LoggerMessage(Level = LogLevel.Debug, Message = "A detection message was dropped: {Cause}")]
    private static partial void LogDropped(ILogger log, string cause);
}
