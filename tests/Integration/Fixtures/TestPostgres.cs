using Npgsql;

namespace OrleansPbr.Tests.Fixtures;

/// <summary>
/// The server that tests share: the one named by PBR_TEST_POSTGRES, or else a throwaway one, started at first use.
/// </summary>
public sealed class TestPostgres : IAsyncDisposable
{
    private static readonly Lazy<Task<string>> Server = new(StartAsync);
    private static readonly List<string> Databases = [];
    private static PostgresServer? own;

    /// <summary>Whether a throwaway server must sync its files to a real disk, as it would in use.</summary>
    public static bool IsForMeasuring { get; set; }

    /// <summary>The connection string of a new, empty database.</summary>
    public static async Task<string> CreateDatabaseAsync()
    {
        var server = await Server.Value;
        string name;
        lock (Databases)
        {
            Databases.Add(name = $"pbr_test_{Environment.ProcessId}_{Databases.Count}");
        }

        await ExecuteAsync(server, $"CREATE DATABASE {name}");
        return new NpgsqlConnectionStringBuilder(server) { Database = name }.ConnectionString;
    }

    public static async Task<object?> ExecuteAsync(string connectionString, string sql)
    {
        await using var connection = new NpgsqlConnection(connectionString + ";Pooling=false");
        await connection.OpenAsync();
        await using var command = new NpgsqlCommand(sql, connection);
        return await command.ExecuteScalarAsync();
    }

    /// <summary>Copies a database into an empty one with pg_dump. The two may be on different servers.</summary>
    public static async Task DumpAsync(string from, string into, params string[] options)
    {
        using var folder = new TempFolder();
        await Command.RunAsync(Installed.Postgres("pg_dump"), ["-Fc", "-f", folder["dump"], "-d", ForLibpq(from), .. options]);
        await Command.RunAsync(Installed.Postgres("pg_restore"), "--exit-on-error", "-d", ForLibpq(into), folder["dump"]);
    }

    /// <summary>The same database, as PostgreSQL's own programs name it.</summary>
    public static string ForLibpq(string connectionString)
    {
        var parts = new NpgsqlConnectionStringBuilder(connectionString);
        var password = parts.Password is null ? "" : $" password='{parts.Password.Replace(@"\", @"\\").Replace("'", @"\'")}'";
        return $"host={parts.Host} port={parts.Port} user={parts.Username} dbname={parts.Database}{password}";
    }

    public static string WithPort(string connectionString, int port) =>
        new NpgsqlConnectionStringBuilder(connectionString) { Port = port }.ConnectionString;

    /// <summary>
    /// Crashes the server and starts it again. One that is not ours only loses the connections to this database.
    /// </summary>
    public static Task RestartAsync(string connectionString) =>
        own?.CrashAndRestartAsync()
        ?? ExecuteAsync(
            connectionString,
            "SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity "
                + "WHERE datname = current_database() AND pid <> pg_backend_pid()"
        );

    public async ValueTask DisposeAsync()
    {
        if (own is not null)
        {
            await own.DisposeAsync();
            return;
        }

        foreach (var name in Databases)
        {
            await ExecuteAsync(await Server.Value, $"DROP DATABASE IF EXISTS {name} WITH (FORCE)");
        }
    }

    private static async Task<string> StartAsync()
    {
        if (Environment.GetEnvironmentVariable("PBR_TEST_POSTGRES") is { Length: > 0 } given)
        {
            return given;
        }

        own = IsForMeasuring
            ? await PostgresServer.StartWithDefaultsAsync()
            : await PostgresServer.StartAsync("shared_buffers = 128MB", "wal_keep_size = 0");
        return own.ConnectionString;
    }
}
