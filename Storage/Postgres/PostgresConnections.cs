using System.Data.Common;
using System.Net.Sockets;
using System.Security.Cryptography;
using Npgsql;
using OrleansPbr.Errors;

namespace OrleansPbr.Storage.Postgres;

/// <summary>How long a statement may take, unless the connection string has a <c>Command Timeout</c>.</summary>
internal static class Patience
{
    /// <summary>For one that waits for neither the disk nor a lock. These notice a dead connection on behalf of all.</summary>
    public static readonly TimeSpan Quick = TimeSpan.FromSeconds(5);

    public static readonly TimeSpan Long = TimeSpan.FromSeconds(120);

    public static TimeSpan Commit(long bytes = 0) => TimeSpan.FromSeconds(10 + (bytes >> 20));
}

/// <summary>The connections to one schema. It limits how long work takes, and turns its failures into the store's errors.</summary>
internal sealed class PostgresConnections : DbDataSource
{
    private const string HistoryChanged = "PB001";

    private readonly NpgsqlConnectionStringBuilder settings;
    private readonly string schema;
    private readonly TimeSpan? givenLimit;
    private readonly Lock renewing = new();
    private volatile PostgresPool pool;
    private bool disposed;

    public PostgresConnections(NpgsqlConnectionStringBuilder given, string schema)
    {
        var named = new DbConnectionStringBuilder { ConnectionString = given.ConnectionString };
        if (named.ContainsKey("Command Timeout"))
        {
            givenLimit = given.CommandTimeout == 0 ? Timeout.InfiniteTimeSpan : TimeSpan.FromSeconds(given.CommandTimeout);
        }

        this.schema = schema;
        settings = new NpgsqlConnectionStringBuilder(given.ConnectionString)
        {
            MaxPoolSize = named.ContainsKey("Maximum Pool Size") ? given.MaxPoolSize : Math.Max(16, given.MinPoolSize),
            CommandTimeout = givenLimit is null ? (int)Patience.Long.TotalSeconds : given.CommandTimeout,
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
        try
        {
            pool = new PostgresPool(settings, schema);
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            throw Unavailable(error.Message);
        }
    }

    /// <summary>"PostgreSQL at localhost:5432".</summary>
    public string Server { get; }

    public override string ConnectionString => pool.Source.ConnectionString;

    /// <summary>Runs one statement as a transaction of its own, in one round trip.</summary>
    public Task<List<T>> QueryAsync<T>(TimeSpan limit, string sql, Func<NpgsqlDataReader, T> readRow, params object[] arguments) =>
        UseAsync(
            limit,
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

    public async Task<T> SingleAsync<T>(TimeSpan limit, string sql, Func<NpgsqlDataReader, T> readRow, params object[] arguments) =>
        (await QueryAsync(limit, sql, readRow, arguments).ConfigureAwait(false)).Single();

    public Task ExecuteAsync(TimeSpan limit, string sql, params object[] arguments) => QueryAsync(limit, sql, _ => 0, arguments);

    /// <summary>Runs work on a connection. The wait for one has Npgsql's own <c>Timeout</c>.</summary>
    public Task<T> UseAsync<T>(TimeSpan limit, Func<NpgsqlConnection, CancellationToken, Task<T>> work) =>
        GuardAsync(async used =>
        {
            var connection = await used.Source.OpenConnectionAsync(used.Retired).ConfigureAwait(false);
            return await LimitAsync(ConfirmAsync(connection, work, used.Cancelled), limit, used).ConfigureAwait(false);
        });

    /// <summary>Runs a call of one of Orleans' providers, which open their own connections from this source.</summary>
    public Task<T> CallProviderAsync<T>(TimeSpan limit, Func<Task<T>> call) => GuardAsync(used => LimitAsync(call(), limit, used));

    public Task CallProviderAsync(TimeSpan limit, Func<Task> call) =>
        CallProviderAsync(
            limit,
            async () =>
            {
                await call().ConfigureAwait(false);
                return true;
            }
        );

    public StoreUnavailableException Unavailable(string cause) =>
        new($"{Server} cannot be used: {cause.ReplaceLineEndings(" ").TrimEnd('.')}.");

    protected override DbConnection CreateDbConnection() => pool.Source.CreateConnection();

    protected override ValueTask DisposeAsyncCore()
    {
        lock (renewing)
        {
            disposed = true;
            return pool.DisposeAsync();
        }
    }

    private static bool IsFailure(Exception error) =>
        error
            is NpgsqlException
                or TimeoutException
                or OperationCanceledException
                or IOException
                or SocketException
                or CryptographicException
                or UnauthorizedAccessException
                or ObjectDisposedException;

    // After these, new connections may reach a server that the old ones do not.
    private static bool CallsForNewConnections(Exception error) =>
        error
            is TimeoutException
                or NpgsqlException { InnerException: TimeoutException }
                or PostgresException { SqlState: PostgresErrorCodes.ReadOnlySqlTransaction };

    private static string CauseOf(Exception error) =>
        error switch
        {
            PostgresException refusal => refusal.MessageText,
            TimeoutException or OperationCanceledException => "it did not answer in time",
            NpgsqlException { Message: "No suitable host was found." } => "none of them is a primary that takes writes",
            _ => error.GetBaseException().Message,
        };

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
        return unconfirmed ? throw Unavailable("its synchronous standby did not confirm a write") : result;
    }

    private async Task<T> LimitAsync<T>(Task<T> running, TimeSpan limit, PostgresPool used)
    {
        try
        {
            return await running.WaitAsync(givenLimit ?? limit, used.Retired).ConfigureAwait(false);
        }
        catch (Exception error) when (error is TimeoutException or OperationCanceledException)
        {
            // The caller is told that the outcome is unknown, so the way in which the statement ends adds nothing.
            _ = running.ContinueWith(ended => ended.Exception, TaskScheduler.Default);
            throw;
        }
    }

    private async Task<T> GuardAsync<T>(Func<PostgresPool, Task<T>> work)
    {
        var used = pool;
        try
        {
            // Off the caller's scheduler: Npgsql's continuations would otherwise queue on a grain's turn.
            var running = TaskScheduler.Current == TaskScheduler.Default ? work(used) : Task.Run(() => work(used));
            return await running.ConfigureAwait(false);
        }
        catch (PostgresException refusal) when (refusal.SqlState == HistoryChanged)
        {
            throw Refusal.HistoryChanged.ToException();
        }
        catch (Exception error) when (IsFailure(error))
        {
            if (CallsForNewConnections(error) && Replace(used))
            {
                await used.RetireAsync().ConfigureAwait(false);
            }

            throw Unavailable(CauseOf(error));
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
