using System.Data.Common;
using Npgsql;
using OrleansPbr.Storage.Checkpoints;

namespace OrleansPbr.Storage.Postgres;

/// <summary>A store in the schema <c>pbr</c> of a PostgreSQL database.</summary>
internal sealed class PostgresDatabase : IDatabase
{
    public const string Invariant = "Npgsql";

    // The protocol needs durable commits, and a fresh view in each statement, whatever the server's defaults are.
    // Tables start empty, and a cached plan that scans them would outlive that.
    private const string SessionSettings = """
        SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
        SET default_transaction_isolation = 'read committed'; SET enable_seqscan = off; SET jit = off
        """;

    private readonly AdoNetCheckpoints checkpoints;
    private readonly Lazy<Task> opening;
    private readonly string description;

    public PostgresDatabase(string connectionString)
    {
        var builder = Parse(connectionString);
        var settings = builder.ConnectionStringBuilder;
        var given = new DbConnectionStringBuilder { ConnectionString = settings.ConnectionString };
        settings.MaxPoolSize = given.ContainsKey("Maximum Pool Size") ? settings.MaxPoolSize : 16;
        settings.CommandTimeout = given.ContainsKey("Command Timeout") ? settings.CommandTimeout : 120;
        settings.MaxAutoPrepare = 48;
        settings.AutoPrepareMinUsages = 2;
        settings.NoResetOnClose = true;
        settings.Enlist = false;
        settings.SearchPath = "pbr";
        builder.UsePhysicalConnectionInitializer(
            connection =>
            {
                using var command = new NpgsqlCommand(SessionSettings, connection);
                command.ExecuteNonQuery();
            },
            connection => ExecuteAsync(connection, SessionSettings)
        );
        description = $"PostgreSQL at {settings.Host}:{settings.Port}";
        Source = builder.Build();
        Journal = new PostgresJournal(this);
        checkpoints = new AdoNetCheckpoints(Invariant, Source, GuardAsync, GuardAsync);
        opening = new Lazy<Task>(async () =>
        {
            await GuardAsync(MigrateAsync).ConfigureAwait(false);
            await checkpoints.StartAsync().ConfigureAwait(false);
        });
    }

    public NpgsqlDataSource Source { get; }

    public IJournal Journal { get; }

    public ICheckpointStore Checkpoints => checkpoints;

    public Guid Secret { get; private set; } = Guid.NewGuid();

    public Task OpenAsync() => opening.Value;

    public ValueTask DisposeAsync() => Source.DisposeAsync();

    /// <summary>Runs one statement as a transaction of its own, in one round trip.</summary>
    public async Task<List<T>> QueryAsync<T>(string sql, Func<NpgsqlDataReader, T> readRow, params object[] arguments)
    {
        var rows = new List<T>();
        await GuardAsync(async () =>
            {
                await using var command = Source.CreateCommand(sql);
                foreach (var argument in arguments)
                {
                    command.Parameters.Add(new NpgsqlParameter { Value = argument });
                }

                // The transaction ends, and may still fail, while the reader closes.
                await using var reader = await command.ExecuteReaderAsync().ConfigureAwait(false);
                while (await reader.ReadAsync().ConfigureAwait(false))
                {
                    rows.Add(readRow(reader));
                }

                await reader.NextResultAsync().ConfigureAwait(false);
            })
            .ConfigureAwait(false);
        return rows;
    }

    public Task ExecuteAsync(string sql, params object[] arguments) => QueryAsync(sql, _ => 0, arguments);

    private static NpgsqlDataSourceBuilder Parse(string connectionString)
    {
        const string Invalid =
            "The PostgreSQL connection string is not valid. It looks like Host=localhost;Username=me;Database=pbr.";
        try
        {
            var builder = new NpgsqlDataSourceBuilder(connectionString);
            return string.IsNullOrWhiteSpace(builder.ConnectionStringBuilder.Host)
                ? throw new StoreUnavailableException(Invalid)
                : builder;
        }
        catch (ArgumentException)
        {
            // The cause is left out: it can quote a password.
            throw new StoreUnavailableException(Invalid);
        }
    }

    private static async Task ExecuteAsync(NpgsqlConnection connection, string sql)
    {
        await using var command = new NpgsqlCommand(sql, connection);
        await command.ExecuteNonQueryAsync().ConfigureAwait(false);
    }

    private static async Task<object?> ScalarAsync(NpgsqlConnection connection, string sql)
    {
        await using var command = new NpgsqlCommand(sql, connection);
        return await command.ExecuteScalarAsync().ConfigureAwait(false);
    }

    private async Task GuardAsync(Func<Task> work)
    {
        try
        {
            // Off the caller's scheduler: Npgsql's continuations would otherwise queue on a grain's turn.
            await (TaskScheduler.Current == TaskScheduler.Default ? work() : Task.Run(work)).ConfigureAwait(false);
        }
        catch (Exception error)
            when (error
                    is NpgsqlException
                        or TimeoutException
                        or IOException
                        or ObjectDisposedException
                        or System.Net.Sockets.SocketException
            )
        {
            var cause = error is PostgresException refusal ? refusal.MessageText : error.GetBaseException().Message;
            throw new StoreUnavailableException($"{description} cannot be used: {cause.ReplaceLineEndings(" ").TrimEnd('.')}.");
        }
    }

    private async Task MigrateAsync()
    {
        var scripts = Migrations.For("Postgres");
        await using var connection = await Source.OpenConnectionAsync().ConfigureAwait(false);
        await using var transaction = await connection.BeginTransactionAsync().ConfigureAwait(false);

        // Silos that start together take turns.
        await ExecuteAsync(connection, "SELECT pg_advisory_xact_lock(7365170, 1)").ConfigureAwait(false);
        var format = await ReadFormatAsync(connection).ConfigureAwait(false);
        if (format > scripts.Count)
        {
            throw Migrations.TooNew($"The store in {description}", format, scripts.Count);
        }

        for (; format < scripts.Count; format++)
        {
            await ExecuteAsync(connection, $"{scripts[format]}; UPDATE store SET format = {format + 1}").ConfigureAwait(false);
        }

        Secret = (Guid)(await ScalarAsync(connection, "SELECT secret FROM store").ConfigureAwait(false))!;
        await transaction.CommitAsync().ConfigureAwait(false);
    }

    private async Task<int> ReadFormatAsync(NpgsqlConnection connection)
    {
        const string FindFormat =
            "SELECT 1 FROM pg_attribute WHERE attname = 'format' AND attrelid = (SELECT c.oid FROM pg_class c "
            + "JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = 'pbr' AND relname = 'store')";
        const string CountTables =
            "SELECT (SELECT count(*) FROM pg_class WHERE relnamespace = n.oid) FROM pg_namespace n WHERE nspname = 'pbr'";
        if (await ScalarAsync(connection, FindFormat).ConfigureAwait(false) is not null)
        {
            return await ScalarAsync(connection, "SELECT format FROM pbr.store").ConfigureAwait(false) as int?
                ?? throw NotAStore();
        }

        var tables = await ScalarAsync(connection, CountTables).ConfigureAwait(false);
        if (tables is null)
        {
            await ExecuteAsync(connection, "CREATE SCHEMA pbr").ConfigureAwait(false);
        }

        return tables is null or 0L ? 0 : throw NotAStore();

        StoreFormatException NotAStore() =>
            new(
                $"The schema pbr in {description} holds something other than a store. It was left untouched. Use another database."
            );
    }
}
