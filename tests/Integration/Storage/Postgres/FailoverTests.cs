using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Storage.Postgres;

public sealed class FailoverTests
{
    private const string CountActive = "SELECT count(*) FROM pbr.members WHERE status = 3 AND proxyport > 0";

    [Fact]
    public async Task A_promoted_replica_loses_only_its_lag_and_the_silos_stay_one_cluster()
    {
        await using var primary = await PostgresServer.StartAsync();
        await using var replica = await PostgresReplica.StartAsync(primary);
        await using var first = await ClusterSilo.StartAsync(primary.ConnectionString);
        await first.IncrementAsync();
        await replica.CatchUpAsync();

        // The lag holds six commits, and the second silo's membership.
        await replica.LagAsync();
        await using var second = await ClusterSilo.StartAsync(primary.ConnectionString);
        for (var lost = 0; lost < 6; lost++)
        {
            await (lost % 2 == 0 ? first : second).IncrementAsync();
        }

        Assert.Equal(7, await first.ReadAsync());
        await replica.FailOverAsync();
        await first.AwaitServiceAsync();

        Assert.Equal(1, await first.ReadAsync());
        for (var count = 2; count <= 9; count++)
        {
            Assert.Equal(count, await (count % 2 == 0 ? second : first).IncrementAsync());
        }

        await replica.Server.WaitUntilAsync($"SELECT ({CountActive}) = 2");
        await using var third = await ClusterSilo.StartAsync(primary.ConnectionString);
        await Eventually.TrueAsync(() => Task.FromResult(new[] { first, second, third }.All(silo => silo.Active.Count() == 3)));
        Assert.Equal(9, await third.ReadAsync());
        Assert.Contains("lost the end of its history", first.Log);
        await third.AssertSoundAsync();
    }

    [Fact]
    public async Task Silos_put_back_the_members_that_their_table_loses_within_an_incarnation()
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();
        await using var first = await ClusterSilo.StartAsync(postgres);
        await using var second = await ClusterSilo.StartAsync(postgres);
        var version = (int)(await TestPostgres.ExecuteAsync(postgres, "SELECT version FROM pbr.member_versions"))!;

        await TestPostgres.ExecuteAsync(postgres, "UPDATE pbr.member_versions SET version = 1; DELETE FROM pbr.members");

        await Eventually.TrueAsync(async () => await TestPostgres.ExecuteAsync(postgres, CountActive) is 2L);
        Assert.Equal(true, await TestPostgres.ExecuteAsync(postgres, $"SELECT version > {version} FROM pbr.member_versions"));
        Assert.Equal((1, 2), (await first.IncrementAsync(), await second.IncrementAsync()));
        Assert.Equal((2, 2), (first.Active.Count(), second.Active.Count()));
    }

    [Fact]
    public async Task A_silo_that_knows_both_servers_follows_the_promotion()
    {
        await using var primary = await PostgresServer.StartAsync();
        await using var replica = await PostgresReplica.StartAsync(primary);
        var both = $"postgres://postgres@127.0.0.1:{replica.Server.Port},127.0.0.1:{primary.Port}/postgres";
        await using var silo = await ClusterSilo.StartAsync(both);
        await silo.IncrementAsync();
        await replica.CatchUpAsync();

        await primary.CrashAsync();
        await replica.PromoteAsync();
        await silo.AwaitServiceAsync();

        Assert.Equal(2, await silo.IncrementAsync());
    }

    [Fact]
    public async Task A_machine_that_is_resumed_from_an_earlier_state_is_noticed()
    {
        var (live, earlier) = (await TestPostgres.CreateDatabaseAsync(), await TestPostgres.CreateDatabaseAsync());
        await using var before = await OpenJournal.OpenAsync(live);
        await TestPostgres.DumpAsync(live, earlier);
        await TestPostgres.ExecuteAsync(earlier, "UPDATE pbr.incarnation SET file = pg_relation_filepath('pbr.incarnation')");
        var seen = before.Witness with { Seen = (await before.CommitAsync()).Landmark };

        // Another silo draws the same timestamps again.
        await using var resumed = await OpenJournal.OpenAsync(earlier);
        await resumed.CommitAsync();

        Assert.Equal(seen.Incarnation, resumed.Witness.Incarnation);
        Assert.Null(await resumed.Journal.ReadSnapshotAsync(seen));
        Assert.NotEqual(seen.Incarnation, (await resumed.Journal.JoinAsync(seen)).Incarnation);
        await Assert.ThrowsAsync<SnapshotExpiredException>(() => resumed.CommitAsync());
    }
}
