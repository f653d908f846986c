using System.Data.Common;
using Microsoft.Extensions.Logging;
using Npgsql;
using OrleansPbr.Concurrency;
using OrleansPbr.Errors;

namespace OrleansPbr.Storage.Postgres;

/// <summary>The connections to one schema. It limits how long work takes, and turns failures into the store's errors.</summary>
internal sealed class PostgresConnections : DbDataSource
{
    private const int ReconnectSeconds = 5;

    private readonly NpgsqlConnectionStringBuilder settings;
    private readonly string schema;
    private readonly ILogger log;
    private readonly TimeSpan? givenLimit;
    private readonly Lock renewing = new();
    private volatile PostgresPool pool;
    private bool disposed;

    public PostgresConnections(NpgsqlConnectionStringBuilder given, string schema, ILogger log)
    {
        var named = new DbConnectionStringBuilder { ConnectionString = given.ConnectionString };
        if (named.ContainsKey("Command Timeout"))
        {
            givenLimit = given.CommandTimeout == 0 ? Timeout.InfiniteTimeSpan : TimeSpan.FromSeconds(given.CommandTimeout);
        }

        this.schema = schema;
        this.log = log;
        settings = new NpgsqlConnectionStringBuilder(given.ConnectionString)
        {
            MaxPoolSize = named.ContainsKey("Maximum Pool Size") ? given.MaxPoolSize : Math.Max(16, given.MinPoolSize),
            CommandTimeout = givenLimit is null ? (int)Patience.Long.Limit.TotalSeconds : given.CommandTimeout,
            HostRecheckSeconds = named.ContainsKey("Host Recheck Seconds") ? given.HostRecheckSeconds : 2,
            TargetSessionAttributes = given.Host!.Contains(',', StringComparison.Ordinal) ? "read-write" : null,
            MaxAutoPrepare = 48,
            AutoPrepareMinUsages = 2,
            NoResetOnClose = true,
            Enlist = false,
            Multiplexing = false,
            SearchPath = null,
        };
        Server = $"PostgreSQL at {ConnectionStrings.ServersOf(given)}";
        if (settings.MinPoolSize > settings.MaxPoolSize)
        {
            throw Unavailable("Minimum Pool Size is above Maximum Pool Size");
        }

        try
        {
            pool = new PostgresPool(settings, schema);
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            throw Unavailable(error.Message);
        }

        // The first connections get Npgsql's 15 seconds, since a server that sleeps when idle may need them to wake.
        settings.Timeout = named.ContainsKey("Timeout") ? given.Timeout : ReconnectSeconds;
    }

    /// <summary>"PostgreSQL at localhost:5432".</summary>
    public string Server { get; }

    public override string ConnectionString => pool.Source.ConnectionString;

    /// <summary>Runs one statement as a transaction of its own, in one round trip.</summary>
    public Task<List<T>> QueryAsync<T>(
        Patience patience,
        string sql,
        Func<NpgsqlDataReader, T> readRow,
        params object[] arguments
    ) =>
        UseAsync(
            patience,
            async (connection, cancelled) =>
            {
                await using var command = new NpgsqlCommand(sql, connection) { CommandTimeout = 0 };
                foreach (var argument in arguments)
                {
                    command.Parameters.Add(new NpgsqlParameter { Value = argument });
                }

                var rows = new List<T>();
                await using var reader = await command.ExecuteReaderAsync(cancelled).ConfigureAwait(false);
                while (await reader.ReadAsync(cancelled).ConfigureAwait(false))
                {
                    rows.Add(readRow(reader));
                }

                // The transaction ends here, and may still fail.
                await reader.NextResultAsync(cancelled).ConfigureAwait(false);
                return rows;
            }
        );

    public async Task<T> SingleAsync<T>(
        Patience patience,
        string sql,
        Func<NpgsqlDataReader, T> readRow,
        params object[] arguments
    ) => (await QueryAsync(patience, sql, readRow, arguments).ConfigureAwait(false)).Single();

    public Task ExecuteAsync(Patience patience, string sql, params object[] arguments) =>
        QueryAsync(patience, sql, _ => 0, arguments);

    /// <summary>Runs work on a connection. Its time counts from when it has one.</summary>
    public Task<T> UseAsync<T>(Patience patience, Func<NpgsqlConnection, CancellationToken, Task<T>> work) =>
        GuardAsync(
            patience,
            async used =>
            {
                var connection = await used.Source.OpenConnectionAsync(used.Retired).ConfigureAwait(false);
                return await LimitAsync(ConfirmAsync(connection, work, used.Cancelled), patience, used).ConfigureAwait(false);
            }
        );

    /// <summary>Runs a call of one of Orleans' providers, which open their own connections from this source.</summary>
    public Task<T> CallProviderAsync<T>(Patience patience, Func<Task<T>> call) =>
        GuardAsync(patience, used => LimitAsync(call(), patience, used));

    public Task CallProviderAsync(Patience patience, Func<Task> call) =>
        CallProviderAsync(
            patience,
            async () =>
            {
                await call().ConfigureAwait(false);
                return true;
            }
        );

    /// <summary>Whether two connections lead to one session, as through an idle pooler in transaction mode.</summary>
    public async Task<bool> ShareSessionsAsync()
    {
        const string Session = "SELECT pg_backend_pid()";
        return settings.MaxPoolSize > 1 && await UseAsync(Patience.Long, CompareAsync).ConfigureAwait(false);

        async Task<bool> CompareAsync(NpgsqlConnection connection, CancellationToken cancelled)
        {
            var other = await SingleAsync(Patience.Quick, Session, row => row.GetInt32(0)).ConfigureAwait(false);
            await using var command = new NpgsqlCommand(Session, connection);
            return other.Equals(await command.ExecuteScalarAsync(cancelled).ConfigureAwait(false));
        }
    }

    public StoreUnavailableException Unavailable(string cause, Exception? inner = null) =>
        new($"{Server} cannot be used: {cause.ReplaceLineEndings(" ").TrimEnd('.')}.", inner);

    protected override DbConnection CreateDbConnection() => pool.Source.CreateConnection();

    protected override async ValueTask DisposeAsyncCore()
    {
        lock (renewing)
        {
            disposed = true;
        }

        await pool.DisposeAsync().ConfigureAwait(false);
        await base.DisposeAsyncCore().ConfigureAwait(false);
    }

    // A commit whose wait for the standby is cancelled succeeds, with only a warning.
    private async Task<T> ConfirmAsync<T>(
        NpgsqlConnection connection,
        Func<NpgsqlConnection, CancellationToken, Task<T>> work,
        CancellationToken cancelled
    )
    {
        await using var closing = connection.ConfigureAwait(false);
        var unconfirmed = false;
        connection.Notice += (_, warning) => unconfirmed |= warning.Notice.Routine == "SyncRepWaitForLSN";
        var result = await work(connection, cancelled).ConfigureAwait(false);
        if (unconfirmed)
        {
            throw Unavailable("its synchronous standby did not confirm a write");
        }

        return result;
    }

    private async Task<T> LimitAsync<T>(Task<T> running, Patience patience, PostgresPool used)
    {
        try
        {
            return await running.WaitAsync(givenLimit ?? patience.Limit, used.Retired).ConfigureAwait(false);
        }
        catch (Exception error) when (error is TimeoutException or OperationCanceledException)
        {
            // The caller is told that the outcome is unknown, so the way in which the statement ends adds little.
            running.RunInBackground(log.AbandonedStatementFailed);
            throw;
        }
    }

    private async Task<T> GuardAsync<T>(Patience patience, Func<PostgresPool, Task<T>> work)
    {
        var used = pool;
        var hasSlot = false;
        try
        {
            // Off the caller's scheduler: Npgsql's continuations would otherwise queue on a grain's turn.
            if (TaskScheduler.Current != TaskScheduler.Default)
            {
                await Task.CompletedTask.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
            }

            if (!patience.SkipsQueue)
            {
                await used.TakeSlotAsync().ConfigureAwait(false);
                hasSlot = true;
            }

            return await work(used).ConfigureAwait(false);
        }
        catch (PostgresException refusal) when (refusal.SqlState == PostgresFailures.HistoryChanged)
        {
            throw Refusal.HistoryChanged.ToException();
        }
        catch (PostgresException damage) when (PostgresFailures.IsDamage(damage))
        {
            throw new StoreDamagedException($"The store in {Server} is damaged: {damage.MessageText}.");
        }
        catch (Exception error) when (PostgresFailures.IsFailure(error))
        {
            if (PostgresFailures.CallsForNewConnections(error) && Replace(used))
            {
                var cause = PostgresFailures.CauseOf(error);
                log.ConnectionsReplaced(Server, cause);
                await used.RetireAsync(log).ConfigureAwait(false);
            }

            throw Unavailable(PostgresFailures.CauseOf(error), PostgresFailures.AsLostConnection(error));
        }
        finally
        {
            if (hasSlot)
            {
                used.ReleaseSlot();
            }
        }
    }

    // A new pool, since silent connections keep their places in the old one until they are closed.
    private bool Replace(PostgresPool used)
    {
        lock (renewing)
        {
            if (disposed || pool != used)
            {
                return false;
            }

            pool = new PostgresPool(settings, schema);
            return true;
        }
    }
}
