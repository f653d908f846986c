using OrleansPbr.Tests.Checks;
using OrleansPbr.Tests.World;

namespace OrleansPbr.Tests;

/// <summary>An operator can tell from the log why garbage, or its space, is staying. Times are simulated.</summary>
public sealed class LogTests
{
    private static readonly TimeSpan AWhile = TimeSpan.FromSeconds(80);

    [Fact]
    public void A_cluster_that_works_and_idles_logs_nothing() =>
        Story.OnEachSeed(3, async (cluster, oracle) =>
        {
            var (store, machine) = cluster.Connect();
            await machine.StartAsync(() => WriteRingAsync(store, oracle));
            await CollectForAWhileAsync(cluster);

            Assert.All(cluster.Living, silo => Assert.Empty(silo.Log.Lines));
        });

    [Fact]
    public void An_old_transaction_is_named_once_by_its_silo() =>
        Story.OnEachSeed(3, async (cluster, oracle) =>
        {
            var (store, machine) = cluster.Connect(_ => cluster.Living[1]);

            // A real silo notes its horizon before it serves.
            await cluster.Living[1].Machine.StartAsync(cluster.Living[1].Collector.ShareHorizonAsync);
            using var open = await machine.StartAsync(() => store.Untyped.BeginReadAsync());
            await machine.StartAsync(() => WriteRingAsync(store, oracle));
            await machine.SleepAsync(AWhile);

            Assert.StartsWith("The silo silo1@1 has held one snapshot", Assert.Single(cluster.Living[0].Log.Lines));
        });

    [Fact]
    public void An_old_bulk_load_is_named_once_by_its_silo() =>
        Story.OnEachSeed(3, async cluster =>
        {
            var (store, machine) = cluster.Connect(_ => cluster.Living[2]);
            using var bulkLoad = await machine.StartAsync(() => store.Untyped.BeginLoadAsync());
            await machine.SleepAsync(AWhile);

            Assert.StartsWith("A client of the silo silo2@2 has had a bulk load open", Assert.Single(cluster.Living[0].Log.Lines));
        });

    [Fact]
    public void A_silo_that_does_not_answer_is_named_as_the_cause_until_it_is_back() =>
        Story.OnEachSeed(3, async (cluster, oracle) =>
        {
            var (store, machine) = cluster.Connect(_ => cluster.Living[0]);
            await machine.StartAsync(() => WriteRingAsync(store, oracle));
            cluster.Living[2].Machine.Pause(AWhile);
            await machine.SleepAsync(TimeSpan.FromSeconds(10));

            await CollectForAWhileAsync(cluster);

            var lines = cluster.Living.Take(2).SelectMany(silo => silo.Log.Lines).ToList();
            Assert.Contains(lines, line => line.StartsWith("Garbage may be staying", StringComparison.Ordinal) && line.Contains("silo2@2"));
            Assert.Contains("Collection has caught up with its suspects again.", lines);
        });

    private static async Task CollectForAWhileAsync(Cluster cluster)
    {
        foreach (var silo in cluster.Living)
        {
            silo.Repeat(() => TimeSpan.FromSeconds(1), () => silo.Collector.PassAsync(asked: false));
        }

        await cluster.DatabaseMachine.SleepAsync(AWhile * 2);
    }

    // A ring of garbage, which lies on all silos.
    private static async Task WriteRingAsync(ObjectStore store, Oracle oracle)
    {
        using var transaction = await store.Untyped.BeginAsync();
        var intent = oracle.Declare(() => transaction.Snapshot, isSerializable: true);
        ObjectId[] ring = [.. Enumerable.Range(0, 30).Select(_ => transaction.NewId())];
        intent.Created.UnionWith(ring);
        for (var i = 0; i < ring.Length; i++)
        {
            ObjectId[] next = [ring[(i + 1) % ring.Length]];
            intent.Writes[ring[i]] = next;
            transaction.Write(ring[i], new StoredObject("node", BitConverter.GetBytes(intent.Number), next));
        }

        await transaction.CommitAsync();
    }
}
