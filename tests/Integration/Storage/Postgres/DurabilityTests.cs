using OrleansPbr.Storage;
using OrleansPbr.Storage.Postgres;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Storage.Postgres;

public sealed class DurabilityTests
{
    private const string Waiting = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'";

    [Fact]
    public async Task A_commit_that_no_standby_confirmed_is_no_success_however_it_is_asked_for()
    {
        await using var primary = await PostgresServer.StartAsync();
        await using var replica = await PostgresReplica.StartAsync(primary, synchronous: true);
        await using var silo = await OpenJournal.OpenAsync(primary.ConnectionString + ";Command Timeout=0");
        var commit = silo.NewCommit();
        await replica.LagAsync();

        await CancelTheWaitAsync(primary, silo.CommitAsync(commit));
        await CancelTheWaitAsync(primary, silo.CommitAsync(commit));
        await CancelTheWaitAsync(primary, silo.SettleAsync(commit));

        await replica.ResumeAsync();
        Assert.Equal(CommitStatus.Committed, (await silo.SettleAsync(commit)).Status);
        await replica.FailOverAsync();
        await using var promoted = await OpenJournal.OpenAsync(primary.ConnectionString);
        Assert.Equal(1, await promoted.CountRecordsAsync());
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_client_is_told_that_the_outcome_is_unknown_while_the_standby_is_away(bool restartsPrimary)
    {
        await using var primary = await PostgresServer.StartAsync();
        await using var replica = await PostgresReplica.StartAsync(primary, synchronous: true);
        await using var silo = await ClusterSilo.StartAsync(
            primary.ConnectionString + ";Command Timeout=3",
            failover: TimeSpan.FromSeconds(5)
        );
        await silo.IncrementAsync();
        await silo.IncrementAsync();
        await replica.LagAsync();

        var doubtful = silo.IncrementAsync();
        await primary.WaitUntilAsync($"SELECT EXISTS (SELECT {Waiting} AND query LIKE '%_batch%')");
        if (restartsPrimary)
        {
            await primary.RestartAsync();
        }

        await Assert.ThrowsAsync<CommitUnknownException>(() => doubtful);
        await replica.FailOverAsync();
        await replica.Server.ConfigureAsync("synchronous_standby_names", "");
        await silo.AwaitServiceAsync();
        Assert.Equal(3, await silo.IncrementAsync());
    }

    [Fact]
    public async Task Commits_outlast_a_crash_after_a_reload_has_made_the_server_asynchronous()
    {
        await using var server = await PostgresServer.StartAsync("wal_writer_delay = 10s");
        await using var before = await OpenJournal.OpenAsync(server.ConnectionString);
        await before.CommitAsync();

        await server.ConfigureAsync("synchronous_commit", "off");
        for (var commits = 0; commits < 20; commits++)
        {
            await before.CommitAsync();
        }

        await server.CrashAndRestartAsync();
        await using var after = await OpenJournal.OpenAsync(server.ConnectionString);
        Assert.Equal(21, await after.CountRecordsAsync());
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_commit_in_doubt_is_settled_across_a_restart(bool arrived)
    {
        await using var server = await PostgresServer.StartAsync();
        await using var relay = new Relay(server.Port);
        await using var silo = await ClusterSilo.StartAsync(relay.Redirect(server.ConnectionString));
        await silo.IncrementAsync();
        await silo.IncrementAsync();
        using var transaction = await silo.Store.BeginAsync();
        (await transaction.GetRootAsync<ClusterSilo.Counter>("count"))!.Value++;

        // The commit is held at its last table, and its answer is lost.
        await using var holder = new Npgsql.NpgsqlConnection(server.ConnectionString + ";Pooling=false");
        await holder.OpenAsync();
        await using var hold = new Npgsql.NpgsqlCommand("BEGIN; LOCK pbr.journal IN SHARE MODE", holder);
        await hold.ExecuteNonQueryAsync();
        var records = await server.ExecuteAsync("SELECT count(*) FROM pbr.journal");
        var doubtful = transaction.CommitAsync();
        await server.WaitUntilAsync("SELECT EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'relation')");
        relay.Silence(answersOnly: true);
        if (arrived)
        {
            await holder.CloseAsync();
            await server.WaitUntilAsync($"SELECT count(*) > {records} FROM pbr.journal");
        }

        await server.CrashAndRestartAsync();

        var error = await Record.ExceptionAsync(() => doubtful);
        Assert.True(arrived ? error is null : error is PbrException { IsRetryable: true }, error?.ToString());
        await silo.AwaitServiceAsync();
        Assert.Equal(arrived ? 3 : 2, await silo.ReadAsync());
        Assert.DoesNotContain("lost the end of its history", silo.Log);
    }

    [Fact]
    public async Task A_page_that_the_server_cannot_read_is_damage()
    {
        await using var server = await PostgresServer.StartAsync();
        await using var before = await OpenJournal.OpenAsync(server.ConnectionString);
        await before.CommitAsync();
        var file = (string)(await server.ExecuteAsync("SELECT pg_relation_filepath('pbr.journal')"))!;
        await server.StopAsync();

        await File.WriteAllBytesAsync(Path.Combine(server.Folder, file), Enumerable.Repeat((byte)0xFF, 8192).ToArray());

        await server.StartAgainAsync();
        await using var after = new PostgresDatabase(server.ConnectionString);
        await Assert.ThrowsAsync<StoreDamagedException>(() => after.Journal.ReadJournalAsync(1));
    }

    private static async Task CancelTheWaitAsync(PostgresServer primary, Task waiting)
    {
        await primary.WaitUntilAsync($"SELECT count(pg_cancel_backend(pid)) > 0 {Waiting}");
        Assert.Contains("standby did not confirm", (await Assert.ThrowsAsync<StoreUnavailableException>(() => waiting)).Message);
    }
}
