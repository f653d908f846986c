using OrleansPbr.Storage;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Storage.Postgres;

public sealed class CopyTests
{
    [Fact]
    public async Task A_dump_of_a_live_store_is_a_store_of_its_own()
    {
        var (live, copy) = (await TestPostgres.CreateDatabaseAsync(), await TestPostgres.CreateDatabaseAsync());
        await using var original = await ClusterSilo.StartAsync(live);
        await original.IncrementAsync();

        await TestPostgres.DumpAsync(live, copy);

        await AssertApartAsync(original, copy);
    }

    [Fact]
    public async Task A_dump_that_is_only_partly_restored_is_refused()
    {
        var (live, copy) = (await TestPostgres.CreateDatabaseAsync(), await TestPostgres.CreateDatabaseAsync());
        await using var original = await ClusterSilo.StartAsync(live);
        await original.IncrementAsync();

        await TestPostgres.DumpAsync(live, copy, "--section=pre-data", "--section=data", "--exclude-table-data=pbr.journal");

        Assert.Contains("only a part of a dump", await OpenJournal.RefusalOfAsync(copy));
    }

    [Fact]
    public async Task A_physical_clone_of_a_live_store_is_a_store_of_its_own()
    {
        await using var server = await PostgresServer.StartAsync();
        await using var original = await ClusterSilo.StartAsync(server.ConnectionString);
        await original.IncrementAsync();

        await using var clone = await server.CloneAsync();

        await AssertApartAsync(original, clone.ConnectionString);
    }

    [Fact]
    public async Task A_clone_of_the_running_machine_is_a_store_of_its_own()
    {
        var (live, copy) = (await TestPostgres.CreateDatabaseAsync(), await TestPostgres.CreateDatabaseAsync());
        await using var original = await ClusterSilo.StartAsync(live);
        await original.IncrementAsync();

        // Such a clone has the start time and the files of the original, so its incarnation looks like its own.
        await TestPostgres.DumpAsync(live, copy);
        await TestPostgres.ExecuteAsync(copy, "UPDATE pbr.incarnation SET file = pg_relation_filepath('pbr.incarnation')");

        await AssertApartAsync(original, copy);
    }

    [Fact]
    public async Task A_copy_lists_no_gateway_of_the_original()
    {
        const string Gateways = "SET search_path = pbr; SELECT count(*) FROM present_members() WHERE status = 3";
        var (live, copy) = (await TestPostgres.CreateDatabaseAsync(), await TestPostgres.CreateDatabaseAsync());
        await using var original = await ClusterSilo.StartAsync(live);

        await TestPostgres.DumpAsync(live, copy);

        Assert.Equal(1L, await TestPostgres.ExecuteAsync(live, Gateways));
        Assert.Equal(0L, await TestPostgres.ExecuteAsync(copy, Gateways));
    }

    [Fact]
    public async Task A_copy_by_logical_replication_draws_timestamps_above_all_that_it_holds()
    {
        await using var source = await PostgresServer.StartAsync("wal_level = logical");
        await using var target = await PostgresServer.StartAsync("wal_retrieve_retry_interval = 10ms");
        var (live, copy) = (source.ConnectionString, target.ConnectionString);
        await using (var original = await ClusterSilo.StartAsync(live))
        {
            for (var commits = 0; commits < 10; commits++)
            {
                await original.IncrementAsync();
            }
        }

        await TestPostgres.DumpAsync(live, copy, "--schema-only");
        await source.ExecuteAsync("CREATE PUBLICATION whole FOR ALL TABLES");
        await target.ExecuteAsync($"CREATE SUBSCRIPTION whole CONNECTION '{TestPostgres.ForLibpq(live)}' PUBLICATION whole");
        await target.WaitUntilAsync("SELECT bool_and(srsubstate IN ('s', 'r')) FROM pg_subscription_rel");
        await target.ExecuteAsync("DROP SUBSCRIPTION whole");
        Assert.Equal(1L, await target.ExecuteAsync("SELECT last_value FROM pbr.timestamps"));
        await using var upgraded = await ClusterSilo.StartAsync(copy);

        Assert.Equal(11, await upgraded.IncrementAsync());
        Assert.Equal(1, await upgraded.IncrementAsync("new"));
        Assert.Equal((11, 1), (await upgraded.ReadAsync(), await upgraded.ReadAsync("new")));
        await upgraded.AssertSoundAsync();
    }

    [Fact]
    public async Task A_store_of_format_1_whose_sequences_were_left_behind_uses_no_number_again()
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();
        var dump = await File.ReadAllTextAsync(Path.Combine(AppContext.BaseDirectory, "Formats/1/postgres.sql"));
        await TestPostgres.ExecuteAsync(postgres, dump);
        var newest = (long)(await TestPostgres.ExecuteAsync(postgres, "SELECT max(ts) FROM pbr.commits"))!;
        var leases = (long)(await TestPostgres.ExecuteAsync(postgres, "SELECT last_value FROM pbr.leases"))!;
        await TestPostgres.ExecuteAsync(
            postgres,
            "ALTER SEQUENCE pbr.timestamps RESTART; ALTER SEQUENCE pbr.epochs RESTART; ALTER SEQUENCE pbr.leases RESTART"
        );

        await using var silo = await OpenJournal.OpenAsync(postgres);

        var lease = await silo.Journal.TakeLeaseAsync(silo.Witness);
        Assert.InRange(lease.Landmark.Timestamp, newest + 1, long.MaxValue);
        Assert.InRange(lease.Number, leases + 1_000_000, int.MaxValue);
        Assert.Equal(CommitStatus.Committed, (await silo.CommitAsync(silo.NewCommit() with { Snapshot = newest })).Status);
    }

    private static async Task AssertApartAsync(ClusterSilo original, string copy)
    {
        var incarnation = original.Incarnation;
        await using var staging = await ClusterSilo.StartAsync(copy);

        Assert.Equal(2, await staging.IncrementAsync());
        Assert.Equal(1, await staging.IncrementAsync("staged"));
        Assert.Equal(1, await original.ReadAsync());
        Assert.Null(await original.ReadAsync("staged"));
        Assert.Equal(2, await original.IncrementAsync());
        Assert.Equal(3, await original.IncrementAsync());
        Assert.Equal(2, await staging.ReadAsync());

        Assert.Equal([original.Address], original.Known);
        Assert.Equal([staging.Address], staging.Known);
        Assert.Equal(incarnation, original.Incarnation);
        Assert.NotEqual(incarnation, staging.Incarnation);
        await original.AssertSoundAsync();
        await staging.AssertSoundAsync();
    }
}
