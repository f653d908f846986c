using OrleansPbr.Comparison.Arena;
using OrleansPbr.Connection;
using OrleansPbr.Runtime;
using OrleansPbr.Transactions;

namespace OrleansPbr.Comparison.Ours;

/// <summary>
/// The product's own classes: a silo for each site, a client, and the database, on the timers that the product ships with.
/// The database never fails for good, which is more than the others ask.
/// </summary>
internal sealed class OurCluster : ICluster, IContender
{
    private static readonly TimeSpan Tick = TimeSpan.FromSeconds(1);

    // Three missed probes of two seconds.
    private static readonly TimeSpan DeathNoticedAfter = TimeSpan.FromSeconds(6);

    private readonly Trial trial;
    private readonly Dictionary<string, SimulatedSilo> everLived = [];
    private readonly List<SimulatedSilo> living = [];
    private readonly Machine client;
    private readonly OurMutator mutator;

    public OurCluster(Trial trial)
    {
        this.trial = trial;
        (DatabaseMachine, client) = (new Machine(Timeline), new Machine(Timeline));
        Database = new MemoryDatabase(
            DatabaseMachine,
            () => DatabaseMachine.SleepAsync(TimeSpan.FromMilliseconds(1)),
            (_, commit) => mutator!.Landed(commit)
        );
        Addresses.AllSites.ToList().ForEach(Join);
        var patient = new PbrClientOptions { FailoverTimeout = TimeSpan.FromHours(1), RetryTimeout = TimeSpan.FromHours(1) };
        var store = new UntypedStore(new ClientContext(Connect, patient, client, client.Background, Timeline.Random));
        mutator = new OurMutator(trial, store, living[0].Homes);
    }

    public Timeline Timeline => trial.Timeline;

    public Network Network => trial.Network;

    public Machine DatabaseMachine { get; }

    public MemoryDatabase Database { get; }

    public int PickSliceItems() => 256;

    public SimulatedSilo Named(string name) => everLived[name];

    public T Tap<T>(T proxy, Machine from, Machine to)
        where T : class => from == to ? proxy : Ours.Tap.Around(proxy, trial.Traffic);

    public Task BuildAsync(Step[] steps) => client.StartAsync(() => mutator.CommitAsync(steps));

    public Task PerformAsync(Step step) => client.StartAsync(() => mutator.CommitAsync([step]));

    /// <summary>A crashed silo loses all that it had in memory. A paused one stays in the cluster.</summary>
    public void Stop(int site, TimeSpan time, bool crashes)
    {
        var silo = living[site];
        silo.Machine.Pause(time);
        if (crashes)
        {
            silo.Machine.IsDead = true;
            Timeline.After(DeathNoticedAfter, () =>
            {
                living.Remove(silo);
                LearnMembers();
            });
            Timeline.After(time, () => Join(site));
        }
    }

    private IStoreGrain Connect(Guid key)
    {
        var gateway = Timeline.Pick(living);
        return Tap<IStoreGrain>(new StoreProxy(Network, client, gateway, key), client, gateway.Machine);
    }

    private void Join(int site)
    {
        var silo = new SimulatedSilo(this, $"silo{site}@{everLived.Count}");
        living.Add(everLived[silo.Self] = silo);
        LearnMembers();
        silo.Repeat(() => Tick, silo.Collector.ShareHorizonAsync);
        silo.Repeat(
            () => Tick,
            async () =>
            {
                await silo.Collector.PassAsync(asked: false);
                await silo.Collector.CompactAsync(asked: false);
            }
        );
    }

    private void LearnMembers() => living.ForEach(silo => silo.Homes = new Homes([.. living.Select(member => member.Self)]));
}
