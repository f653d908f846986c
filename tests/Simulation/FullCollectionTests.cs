using OrleansPbr.Collection;
using OrleansPbr.Commits;
using OrleansPbr.Runtime;
using OrleansPbr.Summarizer;
using OrleansPbr.Tests.Checks;
using OrleansPbr.Tests.World;

namespace OrleansPbr.Tests;

/// <summary>What <c>CollectAsync</c> promises while the cluster changes under it. Nothing else collects here.</summary>
public sealed class FullCollectionTests
{
    [Fact]
    public void It_leaves_no_garbage_while_silos_disagree_about_who_has_joined() =>
        CollectOnEachSeed(cluster =>
        {
            var behind = cluster.Living.Take(2).ToList();
            var late = cluster.Timeline.Pick(behind);
            late.Homes = new Homes([.. behind.Select(silo => silo.Self)]);
            late.Machine.Post(TimeSpan.FromSeconds(3), () => late.Homes = cluster.Living[2].Homes);
            return _ => late;
        });

    [Fact]
    public void It_counts_all_that_it_freed_though_the_client_changes_its_gateway() =>
        CollectOnEachSeed(cluster =>
        {
            var first = cluster.Living[0].Machine;
            first.Post(cluster.Timeline.UpTo(150), () => first.Pause(TimeSpan.FromSeconds(8)));
            return route => cluster.Living[route % 3];
        });

    [Fact]
    public void It_gives_all_space_back_though_a_silo_is_silent_for_a_moment() =>
        Story.OnEachSeed(100, async (cluster, oracle) =>
        {
            var (store, machine) = cluster.Connect(_ => cluster.Living[0]);
            await machine.StartAsync(() => new Workload(cluster.Timeline, oracle, store.Untyped, machine).RunAsync(transactions: 20));
            var silent = cluster.Living[2].Machine;
            silent.Post(cluster.Timeline.UpTo(600), () => silent.Pause(TimeSpan.FromSeconds(6)));

            await machine.StartAsync(() => store.CollectAsync());

            var journal = cluster.Living[0].Context.Runtime.Journal;
            Assert.Empty(await cluster.Living[0].Machine.StartAsync(() => journal.ListMarkedAsync(long.MaxValue)));
        });

    [Fact]
    public void It_outlasts_two_brief_troubles_that_a_long_clean_pass_parts() =>
        Story.OnEachSeed(1, async cluster =>
        {
            var silo = cluster.Living[0];
            var (troubled, clean) = (PassOutcome.Troubled("A brief trouble."), new PassOutcome(default, Changed: true, Trouble: null));
            var scripted = new ScriptedCollector(silo, new([troubled, clean, troubled, default]));
            var collection = new FullCollection(silo.Context.Collection with { Collectors = scripted }, Guid.Empty);

            await silo.Machine.StartAsync(collection.RunAsync);

            Assert.Empty(scripted.Passes);
        });

    // The disturbance says which silo is the gateway of the client's first route, its second, and so on.
    private static void CollectOnEachSeed(Func<Cluster, Func<int, SimulatedSilo>> disturb)
    {
        var total = 0L;
        Story.OnEachSeed(60, async (cluster, oracle) =>
        {
            var (writer, machine) = cluster.Connect();
            await machine.StartAsync(() =>
                new Workload(cluster.Timeline, oracle, writer.Untyped, machine).RunAsync(transactions: 40)
            );
            (var store, machine) = cluster.Connect(disturb(cluster));

            var result = await machine.StartAsync(() => store.CollectAsync());

            Assert.Equal((0, oracle.Freed), (oracle.Garbage, result.Freed));
            total += oracle.Freed;
        });

        Assert.InRange(total, 300, long.MaxValue);
    }

    // Stands in for the collector of one silo. Each of its passes takes 70 seconds.
    private sealed record ScriptedCollector(SimulatedSilo Silo, Queue<PassOutcome> Passes) : ICollectorDirectory, ICollector
    {
        public ICollector Collector(string silo) => silo == Silo.Self ? this : Silo.Context.Peers.Collector(silo);

        public async Task<PassOutcome> PassForAsync(Guid collection, string[] silos)
        {
            await Silo.Machine.SleepAsync(TimeSpan.FromSeconds(70));
            return Passes.Dequeue();
        }

        public Task ShareHorizonAsync() => Task.CompletedTask;

        public Task CompactAsync(bool asked) => Task.CompletedTask;

        public Task<PassOutcome> PassAsync(bool asked) => throw new NotSupportedException();

        public Task<CollectionReport> RecallAsync() => throw new NotSupportedException();

        public Task DetectAsync(Initiative initiative) => throw new NotSupportedException();

        public Task<Whereabouts> ProbeAsync(Guid initiative) => throw new NotSupportedException();

        public Task<Pair[]> ReleaseAsync(Guid initiative) => throw new NotSupportedException();
    }
}
