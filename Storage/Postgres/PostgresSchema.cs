using System.Text.RegularExpressions;
using Microsoft.Extensions.Logging;
using Npgsql;

namespace OrleansPbr.Storage.Postgres;

/// <summary>Finds, creates and migrates the schema of a store.</summary>
internal sealed partial class PostgresSchema(PostgresConnections connections, string name, ILogger log)
{
    public const string Default = "pbr";

    public const string NameRule =
        "Schema must have 1 to 63 lower-case letters, digits or underscores, and start with neither a digit nor pg_.";

    private const int MostAttempts = 5;

    // The catalog alone is asked, since the role may have no right to read these tables.
    private const string SchemasWithColumn = """
        SELECT nspname::text FROM pg_namespace n JOIN pg_class c ON relnamespace = n.oid JOIN pg_attribute ON attrelid = c.oid
        WHERE relname = 'store' AND attname
        """;

    private const string FindStore = $"{SchemasWithColumn} = 'format' AND nspname = $1";

    // Format 1 named its schema in a startup parameter. Where a pooler dropped that, its tables went to the default schema.
    private const string FindStray = $"""
        {SchemasWithColumn} = 'forgotten' AND nspname IN ('public', current_user) AND nspname NOT IN ($1, '{Default}')
            AND EXISTS (SELECT FROM pg_proc WHERE pronamespace = n.oid AND proname = 'commit_batch')
        """;

    public static bool IsValidName(string name) => ValidName().IsMatch(name);

    /// <summary>A store in the wrong schema counts, so that opening can say what to do.</summary>
    public Task<bool> ExistsAsync() =>
        connections.SingleAsync(
            Patience.Long,
            $"SELECT EXISTS ({FindStore}) OR $1 = '{Default}' AND EXISTS ({FindStray})",
            row => row.GetBoolean(0),
            name
        );

    /// <summary>The schema is a setting of the session, so with shared sessions a statement could reach another store.</summary>
    public async Task CheckPoolerAsync()
    {
        if (!await connections.ShareSessionsAsync().ConfigureAwait(false))
        {
            return;
        }

        // Only these two could be reached in this way before there was a choice of schema.
        if (name is not (Default or "public"))
        {
            throw connections.Unavailable("it is behind a pooler in transaction mode. Use session mode");
        }

        LogTransactionMode(log, connections.Server);
    }

    /// <summary>Brings the schema to the newest format in one transaction, and gives the store's secret.</summary>
    public Task<Guid> MigrateAsync() =>
        connections.UseAsync(
            Patience.Long,
            async (connection, cancelled) =>
            {
                for (var attempt = 1; ; attempt++)
                {
                    try
                    {
                        return await MigrateOnceAsync(new Session(connection, cancelled)).ConfigureAwait(false);
                    }
                    catch (PostgresException error)
                        when (error.SqlState == PostgresErrorCodes.DeadlockDetected && attempt < MostAttempts)
                    {
                        // Silos of the old format take their locks in no one order.
                        LogDeadlock(log);
                    }
                }
            }
        );

    [GeneratedRegex(@"^(?!pg_)[a-z_][a-z0-9_]{0,62}\z")]
    private static partial Regex ValidName();

    [LoggerMessage(Level = LogLevel.Information, Message = "The migration met a silo of the old format, and starts again.")]
    private static partial void LogDeadlock(ILogger log);

    [LoggerMessage(
        Level = LogLevel.Warning,
        Message = "The schema {Stray} holds another store, which an earlier version made there through a pooler. "
            + "This silo serves the schema {Schema}. To reach the other, start a silo with Schema set to its name."
    )]
    private static partial void LogStray(ILogger log, string stray, string schema);

    [LoggerMessage(
        Level = LogLevel.Warning,
        Message = "{Server} is behind a pooler in transaction mode, where statements may fail. Use session mode."
    )]
    private static partial void LogTransactionMode(ILogger log, string server);

    private async Task<Guid> MigrateOnceAsync(Session session)
    {
        var scripts = Migrations.For("Postgres");
        await using var transaction = await session.Connection.BeginTransactionAsync(session.Cancelled).ConfigureAwait(false);
        await RequirePrimaryAsync(session).ConfigureAwait(false);

        // Silos that start together go one after another, under the key that format 1 has for the default schema.
        const string Queue = $"SELECT pg_advisory_xact_lock(7365170, CASE $1 WHEN '{Default}' THEN 1 ELSE hashtext($1) END)";
        await session.AskAsync(Queue, name).ConfigureAwait(false);

        // A pooler in transaction mode loses the session's path, and the tables must not stray even then.
        await session.AskAsync($"SET LOCAL search_path = \"{name}\"").ConfigureAwait(false);
        var format = await ReadFormatAsync(session).ConfigureAwait(false);
        if (format > scripts.Count)
        {
            throw Migrations.TooNew($"The store in {connections.Server}", format, scripts.Count);
        }

        for (var next = format + 1; next <= scripts.Count; next++)
        {
            await session.AskAsync($"{scripts[next - 1]}; UPDATE store SET format = {next}").ConfigureAwait(false);
        }

        var secret = (Guid)(await session.AskAsync("SELECT secret, make_durable() FROM store").ConfigureAwait(false))!;
        await transaction.CommitAsync(session.Cancelled).ConfigureAwait(false);
        Migrations.Report(log, connections.Server, format, scripts.Count);
        return secret;
    }

    private async Task RequirePrimaryAsync(Session session)
    {
        const string Hindrance = $"""
            SELECT CASE WHEN pg_is_in_recovery() THEN '{PostgresFailures.Standby}'
                WHEN current_setting('transaction_read_only')::boolean THEN 'it is read-only, by default_transaction_read_only'
            END
            """;
        if (await session.AskAsync(Hindrance).ConfigureAwait(false) is string hindrance)
        {
            throw connections.Unavailable(hindrance);
        }
    }

    private async Task<int> ReadFormatAsync(Session session)
    {
        var exists = await session.AskAsync(FindStore, name).ConfigureAwait(false) is not null;
        if (await session.AskAsync(FindStray, name).ConfigureAwait(false) is string stray)
        {
            if (!exists && name == Default)
            {
                throw new StoreFormatException(
                    $"The store in {connections.Server} is in the schema {stray}, where an earlier version made it "
                        + $"through a pooler. It was left untouched. Set Schema to {stray} to use it."
                );
            }

            LogStray(log, stray, name);
        }

        if (exists)
        {
            return await session.AskAsync("SELECT format FROM store").ConfigureAwait(false) as int? ?? throw NotAStore();
        }

        const string CountTables =
            "SELECT (SELECT count(*) FROM pg_class WHERE relnamespace = n.oid) FROM pg_namespace n WHERE nspname = $1";
        var tables = await session.AskAsync(CountTables, name).ConfigureAwait(false);
        if (tables is null)
        {
            await session.AskAsync($"CREATE SCHEMA \"{name}\"").ConfigureAwait(false);
        }
        else if (tables is not 0L)
        {
            throw NotAStore();
        }

        return 0;
    }

    private StoreFormatException NotAStore() =>
        new(
            $"The schema {name} in {connections.Server} holds something other than a store. It was left untouched. "
                + "Use another database, or set Schema."
        );

    private readonly record struct Session(NpgsqlConnection Connection, CancellationToken Cancelled)
    {
        public async Task<object?> AskAsync(string sql, string? argument = null)
        {
            await using var command = new NpgsqlCommand(sql, Connection);
            if (argument is not null)
            {
                command.Parameters.Add(new NpgsqlParameter { Value = argument });
            }

            return await command.ExecuteScalarAsync(Cancelled).ConfigureAwait(false);
        }
    }
}
