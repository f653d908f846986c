using Npgsql;

namespace OrleansPbr.Tests.Fixtures;

/// <summary>A fixture that did not cause its fault would let every test of that fault pass.</summary>
public sealed class FixtureTests
{
    private const string Count = "SELECT count(*) FROM notes";
    private const string Insert = "INSERT INTO notes DEFAULT VALUES";

    [Fact]
    public async Task A_promoted_replica_lacks_its_lag_and_a_clone_goes_its_own_way()
    {
        await using var primary = await PostgresServer.StartAsync();
        await using var replica = await PostgresReplica.StartAsync(primary, synchronous: true);
        await primary.ExecuteAsync($"CREATE TABLE notes (); {Insert}");
        await using var clone = await primary.CloneAsync();
        await replica.LagAsync();
        var waiting = primary.ExecuteAsync(Insert);
        await primary.WaitUntilAsync("SELECT true FROM pg_stat_activity WHERE wait_event = 'SyncRep'");
        await replica.ResumeAsync();
        await waiting;

        await replica.LagAsync();
        await primary.ExecuteAsync($"SET synchronous_commit = local; {Insert}");
        await replica.FailOverAsync();
        Assert.Equal(2L, await TestPostgres.ExecuteAsync(primary.ConnectionString, Count));
        Assert.Equal(1L, await clone.ExecuteAsync(Count));

        await clone.DisposeAsync();
        Assert.False(Directory.Exists(clone.Folder));
        await Assert.ThrowsAsync<NpgsqlException>(() => clone.ExecuteAsync(Count));
    }

    [Fact]
    public async Task A_dump_is_read_through_a_pooler_and_a_relay_silences_only_open_connections()
    {
        await using var server = await PostgresServer.StartAsync();
        await server.ExecuteAsync($"CREATE TABLE notes (); {Insert}");
        var copy = await server.CreateDatabaseAsync();
        await TestPostgres.DumpAsync(server.ConnectionString, copy);
        await using var pooler = await PgBouncer.StartAsync(server);
        await using var relay = new Relay(pooler.Port);
        await using var open = new NpgsqlConnection(relay.Redirect(copy) + ";Pooling=false;Cancellation Timeout=-1");
        await open.OpenAsync();

        relay.Silence();
        await using var command = new NpgsqlCommand(Insert, open) { CommandTimeout = 1 };
        var error = await Assert.ThrowsAsync<NpgsqlException>(() => command.ExecuteNonQueryAsync());
        Assert.IsType<TimeoutException>(error.InnerException);
        Assert.Equal(1L, await TestPostgres.ExecuteAsync(relay.Redirect(copy), Count));
    }
}
