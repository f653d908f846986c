using System.Data.Common;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using OrleansPbr.Storage.Checkpoints;

namespace OrleansPbr.Storage.Postgres;

/// <summary>A store in one schema of a PostgreSQL database.</summary>
internal sealed partial class PostgresDatabase : IDatabase
{
    public const string Invariant = "Npgsql";

    private readonly PostgresSchema schema;
    private readonly AdoNetCheckpoints checkpoints;
    private readonly Lazy<Task> opening;

    public PostgresDatabase(string connectionString, string? schemaName = null, ILogger? log = null)
    {
        log ??= NullLogger.Instance;
        schemaName = string.IsNullOrEmpty(schemaName) ? PostgresSchema.Default : schemaName;
        if (!PostgresSchema.IsValidName(schemaName))
        {
            throw new StoreUnavailableException(PostgresSchema.NameRule);
        }

        var settings = ConnectionStrings.Parse(connectionString);
        if (!string.IsNullOrEmpty(settings.SearchPath) && settings.SearchPath != schemaName)
        {
            LogSearchPathIgnored(log, schemaName);
        }

        Connections = new PostgresConnections(settings, schemaName, log);
        Place = $"in the schema {schemaName} of the database {settings.Database ?? settings.Username} on {Connections.Server}";
        Journal = new PostgresJournal(Connections);
        schema = new PostgresSchema(Connections, schemaName, log);
        checkpoints = new AdoNetCheckpoints(
            Invariant,
            Connections,
            read => Connections.CallProviderAsync(Patience.Long, read),
            (_, _, write) => Connections.CallProviderAsync(Patience.Long, write)
        );
        opening = new Lazy<Task>(OpenOnceAsync);
    }

    public PostgresConnections Connections { get; }

    public DbDataSource Source => Connections;

    public IJournal Journal { get; }

    public ICheckpointStore Checkpoints => checkpoints;

    public Guid Secret { get; private set; } = Guid.NewGuid();

    public string Place { get; }

    public Task<bool> ExistsAsync() => schema.ExistsAsync();

    public Task OpenAsync() => opening.Value;

    public ValueTask DisposeAsync() => Connections.DisposeAsync();

    [LoggerMessage(
        Level = LogLevel.Warning,
        Message = "Search Path in the connection string is ignored, and the store is in the schema {Schema}. "
            + "Set Schema to choose another."
    )]
    private static partial void LogSearchPathIgnored(ILogger log, string schema);

    private async Task OpenOnceAsync()
    {
        await schema.CheckPoolerAsync().ConfigureAwait(false);
        Secret = await schema.MigrateAsync().ConfigureAwait(false);

        // Before Orleans reads the members, who in a copy are those of the original.
        await Journal.JoinAsync(default).ConfigureAwait(false);
        await checkpoints.StartAsync().ConfigureAwait(false);
    }
}
