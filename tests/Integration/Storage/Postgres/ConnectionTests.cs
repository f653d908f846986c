using System.Diagnostics;
using OrleansPbr.Storage;
using OrleansPbr.Storage.Postgres;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Storage.Postgres;

public sealed class ConnectionTests
{
    [Fact]
    public async Task Connections_that_go_silent_are_replaced()
    {
        await using var server = await PostgresServer.StartAsync();
        await using var relay = new Relay(server.Port);
        await using var silo = await ClusterSilo.StartAsync(relay.Redirect(server.ConnectionString));
        await Task.WhenAll(Enumerable.Range(0, 16).Select(counter => silo.IncrementAsync($"counter {counter}")));

        relay.Silence();
        var outage = Stopwatch.StartNew();

        Assert.Equal(2, await silo.IncrementAsync("counter 0"));
        TestContext.Current.TestOutputHelper!.WriteLine($"Without service for {outage.Elapsed}.");
        Assert.InRange(outage.Elapsed, TimeSpan.Zero, Patience.Long.Limit / 2);
    }

    [Fact]
    public async Task Statements_that_wait_for_a_lock_leave_room_for_snapshots()
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();
        await using var silo = await OpenJournal.OpenAsync(postgres + ";Maximum Pool Size=4");
        await using var holder = new Npgsql.NpgsqlConnection(postgres + ";Pooling=false");
        await holder.OpenAsync();
        await using var hold = new Npgsql.NpgsqlCommand("BEGIN; SELECT FROM pbr.bunches FOR UPDATE", holder);
        await hold.ExecuteNonQueryAsync();

        var waiting = Task.WhenAll(Enumerable.Range(0, 10).Select(_ => silo.Journal.TakeEpochAsync(silo.Witness, 1)));

        Assert.NotNull(await silo.Journal.ReadSnapshotAsync(silo.Witness));
        await holder.CloseAsync();
        await waiting;
    }

    [Fact]
    public async Task A_standby_is_refused_in_one_line_and_so_is_a_server_that_is_read_only()
    {
        await using var primary = await PostgresServer.StartAsync();
        await using var silo = await OpenJournal.OpenAsync(primary.ConnectionString);
        await using var replica = await PostgresReplica.StartAsync(primary);
        await using var running = new PostgresDatabase(replica.Server.ConnectionString);

        Assert.Contains("it is a standby", await OpenJournal.RefusalOfAsync(replica.Server.ConnectionString));
        Assert.Contains(
            "it is a standby",
            (await Assert.ThrowsAsync<StoreUnavailableException>(() => running.Journal.ReadSnapshotAsync(silo.Witness))).Message
        );
        Assert.Contains(
            "it is read-only",
            await OpenJournal.RefusalOfAsync(primary.ConnectionString + ";Options=-c default_transaction_read_only=on")
        );
    }

    [Fact]
    public async Task A_minimum_pool_size_raises_the_default_maximum_and_must_fit_a_given_one()
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();

        await using var silo = await OpenJournal.OpenAsync(postgres + ";Minimum Pool Size=20");

        Assert.Equal(CommitStatus.Committed, (await silo.CommitAsync()).Status);
        var error = Assert.Throws<StoreUnavailableException>(() =>
            new PostgresDatabase(postgres + ";Minimum Pool Size=20;Maximum Pool Size=10")
        );
        Assert.Contains("Minimum Pool Size is above", error.Message);
    }

    [Theory]
    [InlineData("Database=missing", "\"missing\" does not exist")]
    [InlineData("Username=nobody", "\"nobody\" does not exist")]
    [InlineData("SSL Mode=Require", "SSL")]
    public async Task A_wrong_setting_gives_one_line_that_names_it(string setting, string says)
    {
        await using var server = await PostgresServer.StartAsync();

        var refusal = await OpenJournal.RefusalOfAsync($"{server.ConnectionString};Password=secret;{setting}");

        Assert.Contains(says, refusal);
        Assert.DoesNotContain("secret", refusal);
    }

    [Fact]
    public async Task A_string_of_libpq_reaches_the_same_store()
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();
        await using var writer = await OpenJournal.OpenAsync(postgres);
        await writer.CommitAsync();

        await using var reader = await OpenJournal.OpenAsync(TestPostgres.ForLibpq(postgres) + " connect_timeout=30");

        Assert.Equal(1, await reader.CountRecordsAsync());
    }
}
