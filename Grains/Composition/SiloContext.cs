using OrleansPbr.Bunches;
using OrleansPbr.Collection;
using OrleansPbr.Commits;
using OrleansPbr.Gateways;
using OrleansPbr.Runtime;
using OrleansPbr.Snapshots;

namespace OrleansPbr.Composition;

/// <summary>The other silos, the bunches and the collectors, as one silo sees them.</summary>
internal interface IPeers : IMembers, IBunchDirectory, ICollectorDirectory;

/// <summary>Puts the layers of one silo together, from the bottom. Orleans and the simulator both start from here.</summary>
internal sealed class SiloContext
{
    private const int UsualSliceItems = 256;

    public SiloContext(SiloRuntime runtime, IPeers peers, PbrOptions options, int cores, int sliceItems = UsualSliceItems)
    {
        Runtime = runtime;
        Peers = peers;
        Throttle = new Throttle(runtime, options.GcBudget, cores, sliceItems);
        History = new History(runtime);
        Horizon = new Horizon(runtime, History);
        Bunches = new BunchServices(runtime, History, Horizon, Throttle);
        Coordinator = new Coordinator(runtime, History, peers);
        Collection = new CollectorServices(runtime, Horizon, Throttle, Coordinator, peers, peers, Bunches.Damage);
        var admission = new Admission(options.MaxConcurrentCalls);
        Gateways = new GatewayServices(runtime, History, Horizon, Coordinator, peers, Collection, admission);
    }

    public SiloRuntime Runtime { get; }

    public IPeers Peers { get; }

    public Throttle Throttle { get; }

    public History History { get; }

    public Horizon Horizon { get; }

    public BunchServices Bunches { get; }

    public Coordinator Coordinator { get; }

    public CollectorServices Collection { get; }

    public GatewayServices Gateways { get; }
}
