using System.Diagnostics.Metrics;
using Microsoft.Extensions.Logging;
using OrleansPbr.Bunches;
using OrleansPbr.Collection;
using OrleansPbr.Composition;
using OrleansPbr.Runtime;
using OrleansPbr.Tests.World;

namespace OrleansPbr.Tests.Fixtures;

/// <summary>The real bunches and collector of one silo of a <see cref="MemoryCluster"/>, with all assertions on.</summary>
internal sealed class MemorySilo : IPeers
{
    private readonly MemoryCluster cluster;
    private readonly Dictionary<long, IBunch> active = [];

    public MemorySilo(MemoryCluster cluster, string name, MemoryDatabase database, ILogger log)
    {
        this.cluster = cluster;
        Self = name;
        using var unheard = new Meter("unit");
        var runtime = new SiloRuntime
        {
            Journal = database,
            Checkpoints = database,
            Members = this,
            Time = TimeProvider.System,
            Background = TaskScheduler.Default,
            Log = log,
            Instruments = new Instruments(unheard),
            Audits = true,
        };
        Context = new SiloContext(runtime, this, new PbrOptions { GcBudget = 1 }, cores: 2);
        OwnCollector = InTurns.Around<ICollector>(new Collector(Context.Collection, ListActive));
    }

    public string Self { get; }

    public Homes Homes => cluster.Homes;

    public SiloContext Context { get; }

    public ICollector OwnCollector { get; }

    public IBunch Bunch(long number) => cluster.Named(Homes.Of(number)).Activate(number);

    public ICollector Collector(string silo) => cluster.Named(silo).OwnCollector;

    /// <summary>Drops a bunch from memory without releasing its epoch, as a crash does.</summary>
    public void Forget(long number)
    {
        lock (active)
        {
            active.Remove(number);
        }
    }

    private long[] ListActive()
    {
        lock (active)
        {
            return [.. active.Keys];
        }
    }

    private IBunch Activate(long number)
    {
        lock (active)
        {
            if (!active.TryGetValue(number, out var bunch))
            {
                bunch = InTurns.Around<IBunch>(new Bunch(number, Context.Bunches, () => Forget(number)));
                active[number] = bunch;
            }

            return bunch;
        }
    }
}
