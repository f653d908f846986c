using OrleansPbr.Bunches;
using OrleansPbr.Collection;
using OrleansPbr.Composition;
using OrleansPbr.Runtime;
using OrleansPbr.Storage;
using OrleansPbr.Storage.Checkpoints;

namespace OrleansPbr.Tests.World;

/// <summary>The real bunches and collector of one silo, on a simulated machine, with its own idea of who is in the cluster.</summary>
internal sealed class SimulatedSilo : IPeers
{
    // Turned off to see what harm a missing rule does, where an audit would stop the bunch first.
    private static readonly bool Audits = Environment.GetEnvironmentVariable("PBR_AUDITS") != "off";

    private readonly ICluster cluster;
    private readonly Dictionary<long, Bunch> activations = [];

    public SimulatedSilo(ICluster cluster, string name)
    {
        this.cluster = cluster;
        Self = name;
        Homes = new Homes([name]);
        Machine = new Machine(cluster.Timeline, cluster.Network.Faults.Slowness);
        var database = new DatabaseLink(cluster, Machine);
        using var unheard = new System.Diagnostics.Metrics.Meter("simulated");
        Log = new SiloLogger(cluster.Timeline);
        var runtime = new SiloRuntime
        {
            Journal = cluster.Tap<IJournal>(database, Machine, cluster.DatabaseMachine),
            Checkpoints = cluster.Tap<ICheckpointStore>(database, Machine, cluster.DatabaseMachine),
            Members = this,
            Time = Machine,
            Background = Machine.Background,
            Log = Log,
            Instruments = new Instruments(unheard),
            Audits = Audits,
        };
        Context = new SiloContext(runtime, this, new PbrOptions(), cores: 4, cluster.PickSliceItems());
        Collector = new Collector(Context.Collection, () => [.. activations.Keys]);
    }

    public SiloLogger Log { get; }

    public string Self { get; }

    public Homes Homes { get; set; }

    public Machine Machine { get; }

    public SiloContext Context { get; }

    public Collector Collector { get; }

    public IReadOnlyList<long> Active => [.. activations.Keys];

    public IBunch Bunch(long number)
    {
        var home = cluster.Named(Homes.Of(number));
        return cluster.Tap<IBunch>(new BunchProxy(cluster.Network, Machine, home, number), Machine, home.Machine);
    }

    ICollector ICollectorDirectory.Collector(string silo)
    {
        var other = cluster.Named(silo);
        return cluster.Tap<ICollector>(new CollectorProxy(cluster.Network, Machine, other), Machine, other.Machine);
    }

    public Bunch Activate(long number)
    {
        if (!activations.TryGetValue(number, out var bunch))
        {
            activations[number] = bunch = new Bunch(number, Context.Bunches, () => Deactivate(number, bunch!));
        }

        return bunch;
    }

    public void Deactivate(long number, Bunch bunch)
    {
        if (activations.GetValueOrDefault(number) == bunch && activations.Remove(number))
        {
            Machine.StartAsync(bunch.CloseAsync);
        }
    }

    /// <summary>Repeats work for as long as the silo lives.</summary>
    public void Repeat(Func<TimeSpan> pause, Func<Task> work) =>
        Machine.StartAsync(async () =>
        {
            while (true)
            {
                await Machine.SleepAsync(pause());
                try
                {
                    await work();
                }
                catch (Exception error) when (error is PbrException or TimeoutException) { }
                catch (Exception error)
                {
                    cluster.Timeline.Fail($"Upkeep threw {error}");
                }
            }
        });
}
