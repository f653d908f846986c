using System.Diagnostics;
using Npgsql;

namespace OrleansPbr.Tests.Fixtures;

/// <summary>The server named by PBR_TEST_POSTGRES, or else a throwaway one from the installed binaries, started at first use.</summary>
public sealed partial class TestPostgres : IAsyncDisposable
{
    private const string Advice = "No PostgreSQL: install its server binaries, or set PBR_TEST_POSTGRES to a connection string.";

    private static readonly Lazy<Task<string?>> Server = new(StartAsync);
    private static readonly List<string> Databases = [];
    private static string? binaries;
    private static string? folder;

    /// <summary>The connection string of a new, empty database.</summary>
    public static async Task<string> CreateDatabaseAsync()
    {
        var server = await Server.Value ?? throw Missing();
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

    /// <summary>Crashes the server and starts it again. One that is not ours only loses the connections to this database.</summary>
    public static Task RestartAsync(string connectionString) =>
        folder is not null
            ? RunAsync("pg_ctl", "restart", "-w", "-m", "immediate", "-D", folder, "-l", Path.Combine(folder, "log"))
            : ExecuteAsync(
                connectionString,
                "SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
            );

    public async ValueTask DisposeAsync()
    {
        if (folder is not null)
        {
            await RunAsync("pg_ctl", "stop", "-D", folder, "-m", "immediate");
            Directory.Delete(folder, recursive: true);
            return;
        }

        foreach (var name in Databases)
        {
            await ExecuteAsync((await Server.Value)!, $"DROP DATABASE IF EXISTS {name} WITH (FORCE)");
        }
    }

    static partial void SkipTest();

    private static InvalidOperationException Missing()
    {
        SkipTest();
        return new InvalidOperationException(Advice);
    }

    private static async Task<string?> StartAsync()
    {
        if (Environment.GetEnvironmentVariable("PBR_TEST_POSTGRES") is { Length: > 0 } given)
        {
            return given;
        }

        const string Debian = "/usr/lib/postgresql";
        binaries = (Environment.GetEnvironmentVariable("PATH") ?? "")
            .Split(Path.PathSeparator)
            .Concat(
                Directory.Exists(Debian)
                    ? Directory.GetDirectories(Debian).OrderDescending().Select(version => version + "/bin")
                    : []
            )
            .FirstOrDefault(path => File.Exists(Path.Combine(path, OperatingSystem.IsWindows() ? "initdb.exe" : "initdb")));
        if (binaries is null)
        {
            return null;
        }

        // The server's user makes the folder, and may be unable to enter the temporary folder of root.
        var data = Path.Combine(IsRoot ? "/tmp" : Path.GetTempPath(), $"pbr-postgres-{Path.GetRandomFileName()}");
        var port = Ports.Free();
        await RunAsync("initdb", "-D", data, "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync");
        await File.AppendAllTextAsync(
            Path.Combine(data, "postgresql.conf"),
            $"port = {port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\nmax_connections = 400\n"
        );
        await RunAsync("pg_ctl", "start", "-w", "-D", data, "-l", Path.Combine(data, "log"));
        folder = data;
        return $"Host=127.0.0.1;Port={port};Username=postgres;Database=postgres";
    }

    private static bool IsRoot => !OperatingSystem.IsWindows() && Environment.IsPrivilegedProcess;

    private static async Task RunAsync(string program, params string[] arguments)
    {
        var start = new ProcessStartInfo(Path.Combine(binaries!, program), arguments)
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            WorkingDirectory = Path.GetPathRoot(binaries),
        };
        if (IsRoot)
        {
            // PostgreSQL refuses to run as root.
            start.UserName = "nobody";
        }

        using var process = Process.Start(start)!;
        await process.WaitForExitAsync();
        if (process.ExitCode != 0)
        {
            throw new InvalidOperationException($"{program} failed: {await process.StandardError.ReadToEndAsync()}");
        }
    }
}
