using OrleansPbr.Bunches;
using OrleansPbr.Connection;
using OrleansPbr.Runtime;
using OrleansPbr.Tests.Checks;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.World;

/// <summary>The silos, their database, and what goes wrong with them.</summary>
internal sealed class Cluster : ICluster
{
    private readonly Dictionary<string, SimulatedSilo> everLived = [];
    private readonly List<SimulatedSilo> living = [];
    private readonly Oracle oracle;
    private readonly double restMilliseconds;
    private readonly bool cutsHistory;
    private readonly bool collectsUnasked;

    public Cluster(Timeline timeline, Oracle oracle)
        : this(timeline, oracle, Faults.Draw(timeline), silos: null, collectsUnasked: true) { }

    private Cluster(Timeline timeline, Oracle oracle, Faults faults, int? silos, bool collectsUnasked)
    {
        this.oracle = oracle;
        this.collectsUnasked = collectsUnasked;
        Timeline = timeline;
        Network = new Network(timeline) { Faults = faults };
        DatabaseMachine = new Machine(timeline);
        Database = new MemoryDatabase(
            DatabaseMachine,
            () => DatabaseMachine.SleepAsync(timeline.UpTo(timeline.Chance(0.1) ? 30 : 2)),
            oracle.Landed,
            oracle.Gave
        );
        Mishaps = new DatabaseMishaps(this, oracle);
        cutsHistory = timeline.Chance(0.5);
        restMilliseconds = timeline.Pick([30.0, 150, 600]);
        for (var count = silos ?? timeline.Random.Next(1, 4); living.Count < count;)
        {
            living.Add(Start(living.Count));
        }

        living.ForEach(LearnMembers);
    }

    public Timeline Timeline { get; }

    public Network Network { get; }

    public Machine DatabaseMachine { get; }

    public MemoryDatabase Database { get; }

    public DatabaseMishaps Mishaps { get; }

    public bool IsDatabaseAway => Mishaps.IsAway;

    public bool IsHealed { get; private set; }

    public IReadOnlyList<SimulatedSilo> Living => living;

    /// <summary>A cluster without faults, which collects only when it is asked to.</summary>
    public static Cluster Quiet(Timeline timeline, Oracle oracle, int silos) =>
        new(timeline, oracle, new Faults(), silos, collectsUnasked: false);

    // The graphs are small, and so must be the slices that are to split their cuts.
    public int PickSliceItems() => Timeline.Pick([1, 3, 256]);

    public SimulatedSilo Named(string name) => everLived[name];

    public (ObjectStore Store, Machine Machine) Connect(Func<int, SimulatedSilo>? gatewayOfRoute = null)
    {
        var routes = 0;
        var machine = new Machine(Timeline, Network.Faults.Slowness);
        var options = new PbrClientOptions
        {
            CacheMegabytes = Timeline.Pick([0, 1, 1]),
            FailoverTimeout = TimeSpan.FromSeconds(12),
        };
        return (
            new ObjectStore(
                new ClientContext(
                    key => new StoreProxy(
                        Network,
                        machine,
                        gatewayOfRoute?.Invoke(routes++) ?? Timeline.Pick(living),
                        key,
                        (requests, delivery) => RedeliverAsync(machine, key, requests, delivery)
                    ),
                    options,
                    machine,
                    machine.Background,
                    Timeline.Random
                )
            ),
            machine
        );
    }

    public void Disturb()
    {
        var index = Timeline.Random.Next(living.Count);
        var silo = living[index];
        switch (Timeline.Random.Next(cutsHistory ? 10 : 8))
        {
            case 0:
                Restart(index);
                break;
            case 1:
                silo.Machine.Pause(Timeline.UpTo(Timeline.Chance(0.2) ? 20_000 : 500));
                break;
            case 2:
                var jump = Timeline.UpTo(Timeline.Chance(0.7) || IsDatabaseAway ? 100_000 : -3000);
                silo.Machine.JumpClock(jump);
                Mishaps.AllowFor(jump);
                break;
            case 3 or 4 or 5:
                // It takes others for dead, and activates their bunches a second time.
                silo.Homes = new Homes([
                    .. living.Where(other => other == silo || Timeline.Chance(0.3)).Select(other => other.Self),
                ]);
                silo.Machine.Post(Timeline.UpTo(1500), () => LearnMembers(silo));
                break;
            case 6 or 7 when silo.Active.Count > 0:
                var number = Timeline.Pick(silo.Active);
                silo.Deactivate(number, silo.Activate(number));
                break;
            case 8 or 9:
                Mishaps.Strike();
                break;
        }
    }

    public void Restart(int index)
    {
        living[index].Machine.IsDead = true;
        LearnMembers(living[index] = Start(index));
        living.ForEach(other => other.Machine.Post(Timeline.UpTo(1000), () => LearnMembers(other)));
    }

    public void Heal()
    {
        (Network.Faults, IsHealed) = (new Faults(), true);
        living.ForEach(LearnMembers);
    }

    // As a host's filter that retries: the request goes to another silo too, and either answer may be the one that counts.
    private async Task<CommitAnswer[]> RedeliverAsync(Machine from, Guid key, CommitRequest[] requests, Task<CommitAnswer[]> first)
    {
        if (!Timeline.Chance(Network.Faults.Repeat * 4))
        {
            return await first;
        }

        await from.SleepAsync(Timeline.UpTo(Timeline.Chance(0.7) ? 4 : 300));
        var second = new StoreProxy(Network, from, Timeline.Pick(living), key).CommitAsync(requests);
        return await (Timeline.Chance(0.5) ? first : second);
    }

    private void LearnMembers(SimulatedSilo silo) => silo.Homes = new Homes([.. living.Select(member => member.Self)]);

    private SimulatedSilo Start(int index)
    {
        var silo = new SimulatedSilo(this, $"silo{index}@{everLived.Count}");
        everLived[silo.Self] = silo;

        // Busy while there is work to disturb, and as slow as a real silo otherwise.
        TimeSpan Rest() => oracle.IsBusy && !IsHealed ? Timeline.UpTo(restMilliseconds) : TimeSpan.FromSeconds(2);
        silo.Repeat(Rest, silo.Collector.ShareHorizonAsync);
        if (collectsUnasked)
        {
            silo.Repeat(Rest, () => silo.Collector.PassAsync(asked: !IsHealed));
            silo.Repeat(Rest, () => IsHealed ? silo.Collector.CompactAsync(asked: false) : MeddleAsync(silo));
        }

        return silo;
    }

    private Task MeddleAsync(SimulatedSilo silo) =>
        Timeline.Random.Next(12) switch
        {
            0 => silo.Context.Horizon.ForgetCommitsAsync(silo.Context.Horizon.Line),
            1 => silo.Context.Runtime.Journal.ReclaimSpaceAsync(),
            < 7 when silo.Active.Count > 0 => silo.Bunch(Timeline.Pick(silo.Active)).RunUpkeepAsync(CompactionCause.Marked),
            _ => silo.Context.Horizon.WithSnapshotAsync(snapshot =>
                silo.Context.Coordinator.CutAsync(snapshot, oracle.WrongCut())
            ),
        };
}
