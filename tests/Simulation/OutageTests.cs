using OrleansPbr.Runtime;
using OrleansPbr.Tests.World;

namespace OrleansPbr.Tests;

/// <summary>What an outage may cost once it is over. Times are simulated.</summary>
public sealed class OutageTests
{
    [Theory]
    [InlineData("database")]
    [InlineData("network")]
    [InlineData("coordinator")]
    public void The_locks_of_a_wide_commit_that_was_broken_off_go_soon(string failing) =>
        Story.OnEachSeed(20, async cluster =>
        {
            var (writer, writing) = cluster.Connect(_ => cluster.Living[0]);
            var (reader, reading) = cluster.Connect(_ => cluster.Living[1]);
            var ids = await writing.StartAsync(() => WriteAsync(writer, new ObjectId[200]));

            cluster.DatabaseMachine.Post(cluster.Timeline.UpTo(8), () => Break(cluster, failing));
            _ = writing.StartAsync(() => WriteAsync(writer, ids));
            await reading.SleepAsync(TimeSpan.FromSeconds(3));
            cluster.Network.Faults = new Faults();

            // Its patience is 42 seconds.
            var healed = reading.GetTimestamp();
            await reading.StartAsync(() => WriteAsync(reader, ids));
            Assert.InRange(reading.GetElapsedTime(healed).TotalSeconds, 0, 15);
        });

    [Fact]
    public void The_silo_that_is_first_back_at_the_database_does_not_pass_what_another_holds() =>
        Story.OnEachSeed(20, async cluster =>
        {
            var (store, machine) = cluster.Connect(_ => cluster.Living[0]);
            await Task.WhenAll(cluster.Living.Select(silo => silo.Machine.StartAsync(silo.Collector.ShareHorizonAsync)));
            var ids = await machine.StartAsync(() => WriteAsync(store, new ObjectId[1]));
            var open = await machine.StartAsync(() => store.Untyped.BeginReadAsync());
            await machine.StartAsync(() => WriteAsync(store, ids));
            await machine.SleepAsync(TimeSpan.FromSeconds(5));

            cluster.Network.Faults = new Faults(DatabaseError: 1);
            await machine.SleepAsync(TimeSpan.FromSeconds(20));
            cluster.Network.Faults = new Faults();
            await machine.SleepAsync(TimeSpan.FromSeconds(30));

            Assert.All(cluster.Living, silo => Assert.Equal(open.Snapshot.Timestamp, silo.Context.Horizon.Line.Timestamp));
            open.Dispose();
            await machine.SleepAsync(TimeSpan.FromSeconds(10));
            Assert.All(cluster.Living, silo => Assert.True(silo.Context.Horizon.Line.Timestamp > open.Snapshot.Timestamp));
        });

    [Fact]
    public void A_silo_that_was_away_for_minutes_costs_the_others_nothing() =>
        Story.OnEachSeed(5, async cluster =>
        {
            var (store, machine) = cluster.Connect(_ => cluster.Living[0]);
            var away = cluster.Living[2];
            await machine.StartAsync(() => WriteAsync(store, new ObjectId[1]));
            await away.Machine.StartAsync(away.Collector.ShareHorizonAsync);
            var before = away.Context.History.Current;
            away.Machine.Pause(TimeSpan.FromSeconds(60));
            cluster.Living[0].Homes = cluster.Living[1].Homes = new Homes([cluster.Living[0].Self, cluster.Living[1].Self]);
            await WriteAndForgetAsync(cluster, store, machine);
            using var open = await machine.StartAsync(() => store.Untyped.BeginAsync());

            await machine.SleepAsync(TimeSpan.FromSeconds(40));

            Assert.True(before.HasEnded);
            open.Write(open.NewId(), new StoredObject("node", []));
            await machine.StartAsync(() => open.CommitAsync());
        });

    [Fact]
    public void Work_that_waits_for_minutes_before_its_first_read_runs_once_beside_busy_writers() =>
        Story.OnEachSeed(5, async cluster =>
        {
            var (slow, waiting) = cluster.Connect(_ => cluster.Living[1]);
            var (busy, writing) = cluster.Connect(_ => cluster.Living[0]);
            await waiting.StartAsync(() => WriteAsync(slow, new ObjectId[1]));
            var (era, runs) = (slow.Client.Eras.Current, 0);
            var work = waiting.StartAsync(() => slow.Untyped.RunAsync(async tx =>
                {
                    runs++;
                    await waiting.SleepAsync(TimeSpan.FromMinutes(3));
                    tx.Write(tx.NewId(), new StoredObject("node", []));
                }));
            var first = era.Newest;

            await WriteAndForgetAsync(cluster, busy, writing);

            Assert.Null(await cluster.Database.FindAsync(first));
            Assert.True(era.Newest.Timestamp > first.Timestamp);
            await work;
            Assert.Equal(1, runs);
        });

    private static async Task WriteAndForgetAsync(Cluster cluster, ObjectStore store, Machine machine)
    {
        var ids = await machine.StartAsync(() => WriteAsync(store, new ObjectId[1]));
        await machine.StartAsync(() => WriteAsync(store, ids));
        await machine.SleepAsync(TimeSpan.FromSeconds(45));
        var silo = cluster.Living[0];
        await silo.Machine.StartAsync(() => silo.Context.Horizon.ForgetCommitsAsync(silo.Context.Horizon.Line));
    }

    private static void Break(Cluster cluster, string failing)
    {
        cluster.Network.Faults = new Faults(Loss: failing == "network" ? 1 : 0, DatabaseError: failing == "database" ? 1 : 0);
        if (failing == "coordinator")
        {
            cluster.Living[0].Machine.IsDead = true;
            var left = new Homes([.. cluster.Living.Skip(1).Select(silo => silo.Self)]);
            foreach (var silo in cluster.Living)
            {
                silo.Machine.Post(TimeSpan.FromSeconds(4), () => silo.Homes = left);
            }
        }
    }

    // A default id stands for a new object in a bunch of its own.
    private static Task<ObjectId[]> WriteAsync(ObjectStore store, ObjectId[] ids) =>
        store.Untyped.RunAsync(tx =>
        {
            var written = Array.ConvertAll(ids, id => id == default ? tx.NewId() : id);
            Array.ForEach(written, id => tx.Write(id, new StoredObject("node", [])));
            return Task.FromResult(written);
        });
}
