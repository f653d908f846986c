namespace OrleansPbr.Tests.Fixtures;

/// <summary>A streaming replica of a <see cref="PostgresServer"/>. A server has one at a time.</summary>
internal sealed class PostgresReplica(PostgresServer primary, PostgresServer standby, bool synchronous) : IAsyncDisposable
{
    private const string Name = "replica";

    /// <summary>The replica's own server: a standby until it is promoted.</summary>
    public PostgresServer Server => standby;

    /// <summary>Returns once the replica streams, and the primary waits for it if it is synchronous.</summary>
    public static async Task<PostgresReplica> StartAsync(PostgresServer primary, bool synchronous = false)
    {
        PostgresReplica replica = null!;
        await primary.BackUpAsync(async standby =>
        {
            await File.WriteAllTextAsync(Path.Combine(standby.Folder, "standby.signal"), "");
            await File.AppendAllLinesAsync(
                Path.Combine(standby.Folder, "postgresql.auto.conf"),
                [$"primary_conninfo = '{SourceOf(primary)}'", "wal_retrieve_retry_interval = 100ms"]
            );
            await standby.StartAgainAsync();
            if (synchronous)
            {
                await primary.ConfigureAsync("synchronous_standby_names", Name);
            }

            replica = new PostgresReplica(primary, standby, synchronous);
            await replica.CatchUpAsync();
        });
        return replica;
    }

    /// <summary>Waits until the replica streams, and has replayed all that the primary has flushed by now.</summary>
    public async Task CatchUpAsync()
    {
        var flushed = await primary.ExecuteAsync("SELECT pg_current_wal_flush_lsn()::text");
        var state = synchronous ? "sync" : "async";
        await primary.WaitUntilAsync($"SELECT state = 'streaming' FROM pg_stat_replication WHERE sync_state = '{state}'");
        await standby.WaitUntilAsync($"SELECT pg_last_wal_replay_lsn() >= '{flushed}'");
    }

    /// <summary>
    /// From now on the replica receives nothing. It still answers queries. A synchronous one makes commits wait.
    /// </summary>
    public async Task LagAsync()
    {
        await standby.ConfigureAsync("primary_conninfo", "");
        await standby.WaitUntilAsync("SELECT NOT EXISTS (SELECT FROM pg_stat_wal_receiver)");
    }

    public async Task ResumeAsync()
    {
        await standby.ConfigureAsync("primary_conninfo", SourceOf(primary));
        await CatchUpAsync();
    }

    /// <summary>
    /// Crashes the primary, and puts the replica on its port. It is a standby there for a moment, and then promoted.
    /// </summary>
    public async Task FailOverAsync()
    {
        await TakePortAsync();
        await PromoteAsync();
    }

    /// <summary>The first half of a failover: the primary is gone, and a standby answers on its port.</summary>
    public async Task TakePortAsync()
    {
        await primary.CrashAsync();
        await standby.StopAsync();
        await File.AppendAllLinesAsync(Path.Combine(standby.Folder, "postgresql.auto.conf"), ["primary_conninfo = ''"]);
        await standby.StartAgainAsync(primary.Port);
    }

    /// <summary>Promotes the replica where it is, and leaves the primary alone.</summary>
    public async Task PromoteAsync()
    {
        await standby.ExecuteAsync("SELECT pg_promote(wait => false)");
        await standby.WaitUntilAsync("SELECT NOT pg_is_in_recovery()");
    }

    public ValueTask DisposeAsync() => standby.DisposeAsync();

    private static string SourceOf(PostgresServer primary) =>
        $"host=127.0.0.1 port={primary.Port} user=postgres application_name={Name}";
}
