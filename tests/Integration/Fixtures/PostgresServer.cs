using System.Globalization;
using Npgsql;

namespace OrleansPbr.Tests.Fixtures;

/// <summary>A PostgreSQL server of the test's own, on loopback. Settings are lines of postgresql.conf.</summary>
internal sealed class PostgresServer : IAsyncDisposable
{
    // Never started. Its tether removes it when this process ends.
    private static readonly Lazy<Task<PostgresServer>> Template = new(() => InitializeAsync(new PostgresServer(), "--wal-segsize=1"));

    private readonly string control = Installed.Postgres("pg_ctl");
    private readonly Tether? tether;
    private int databases;
    private bool disposed;

    private PostgresServer(bool onDisk = false)
    {
        Folder = Command.NewServerPath("postgres", onDisk);
        if (!OperatingSystem.IsWindows())
        {
            tether = new Tether("", """ "$1" stop -m immediate -D "$2"; rm -rf "$2" """, control, Folder);
        }
    }

    public string Folder { get; }

    public int Port { get; private set; } = Ports.Free();

    public bool IsRunning { get; private set; }

    /// <summary>To the database <c>postgres</c>.</summary>
    public string ConnectionString => $"Host=127.0.0.1;Port={Port};Username=postgres;Database=postgres";

    public string Log => File.Exists(LogFile) ? File.ReadAllText(LogFile) : "";

    private string LogFile => Path.Combine(Folder, "log");

    /// <summary>
    /// Starts quickly, and does not sync its files: only its processes crash, and what they wrote outlives them.
    /// </summary>
    public static async Task<PostgresServer> StartAsync(params string[] settings)
    {
        var copy = Installed.Program("cp");
        var template = await Template.Value;
        return await CreateAsync(async server =>
        {
            await Command.RunAsServerAsync(copy, "-Rp", template.Folder, server.Folder);
            await server.AppendAsync(["fsync = off", "shared_buffers = 32MB", "wal_keep_size = 1GB", .. settings]);
            await server.StartAgainAsync();
        });
    }

    /// <summary>Starts with PostgreSQL's own defaults, as a measurement needs.</summary>
    public static async Task<PostgresServer> StartWithDefaultsAsync()
    {
        var server = await InitializeAsync(new PostgresServer(onDisk: true));
        return await server.OrDisposeAsync(_ => server.StartAgainAsync());
    }

    /// <summary>The connection string of a new, empty database.</summary>
    public async Task<string> CreateDatabaseAsync()
    {
        var name = $"pbr_{Port}_{Interlocked.Increment(ref databases)}";
        await ExecuteAsync($"CREATE DATABASE {name}");
        return new NpgsqlConnectionStringBuilder(ConnectionString) { Database = name }.ConnectionString;
    }

    /// <summary>The same database and settings, on this server.</summary>
    public string Redirect(string connectionString) => TestPostgres.WithPort(connectionString, Port);

    public Task<object?> ExecuteAsync(string sql) => TestPostgres.ExecuteAsync(ConnectionString, sql);

    /// <summary>Waits until the query gives true. The limit only ends a test that would hang.</summary>
    public async Task WaitUntilAsync(string query)
    {
        using var limit = new CancellationTokenSource(TimeSpan.FromMinutes(2));
        while (await ExecuteAsync(query) is not true)
        {
            if (limit.IsCancellationRequested)
            {
                throw new TimeoutException($"This never came true: {query}\n{Log}");
            }

            await Task.Delay(20);
        }
    }

    /// <summary>ALTER SYSTEM and a reload. A setting that needs a restart takes effect at the next one.</summary>
    public async Task ConfigureAsync(string name, string value)
    {
        const string Loaded = "extract(epoch FROM pg_conf_load_time())::text";
        var before = await ExecuteAsync($"SELECT {Loaded}");
        await ExecuteAsync($"ALTER SYSTEM SET {name} = '{value.Replace("'", "''")}'");
        await ExecuteAsync("SELECT pg_reload_conf()");
        await WaitUntilAsync($"SELECT {Loaded} <> '{before}'");
    }

    /// <summary>Lets a network in without a password. So do the copies that are made afterwards.</summary>
    public async Task TrustAsync(string subnet)
    {
        await File.AppendAllLinesAsync(Path.Combine(Folder, "pg_hba.conf"), [$"host all all {subnet} trust"]);
        await ExecuteAsync("SELECT pg_reload_conf()");
    }

    public Task StopAsync() => StopAsync("fast");

    /// <summary>Ends the server at once. What it had not written is lost, and the next start recovers from the log.</summary>
    public Task CrashAsync() => StopAsync("immediate");

    public async Task StartAgainAsync(int? port = null)
    {
        Port = port ?? Port;
        await AppendAsync($"port = {Port}");
        try
        {
            await Command.RunAsServerAsync(control, "start", "-w", "-D", Folder, "-l", LogFile);
        }
        catch (InvalidOperationException error)
        {
            throw new InvalidOperationException($"PostgreSQL did not start: {Log}", error);
        }

        IsRunning = true;
    }

    public async Task RestartAsync()
    {
        await StopAsync();
        await StartAgainAsync();
    }

    public async Task CrashAndRestartAsync()
    {
        await CrashAsync();
        await StartAgainAsync();
    }

    /// <summary>A physical copy that runs on a port of its own, with the same system identifier and timeline.</summary>
    public Task<PostgresServer> CloneAsync() => BackUpAsync(clone => clone.StartAgainAsync());

    /// <summary>Takes a base backup, and leaves it to <paramref name="start"/> to start it.</summary>
    public Task<PostgresServer> BackUpAsync(Func<PostgresServer, Task> start) =>
        CreateAsync(async copy =>
        {
            var port = Port.ToString(CultureInfo.InvariantCulture);
            string[] source = ["-h", "127.0.0.1", "-p", port, "-U", "postgres"];
            string[] quickly = ["--checkpoint=fast", "--no-sync", "--no-manifest"];
            await Command.RunAsServerAsync(Installed.Postgres("pg_basebackup"), [.. source, .. quickly, "-D", copy.Folder]);
            File.Delete(copy.LogFile);

            // The copy has no standby to wait for. This file is read last, and its last line counts.
            await File.AppendAllTextAsync(Path.Combine(copy.Folder, "postgresql.auto.conf"), "synchronous_standby_names = ''\n");
            await start(copy);
        });

    public async ValueTask DisposeAsync()
    {
        if (disposed)
        {
            return;
        }

        disposed = true;
        if (tether is not null)
        {
            await tether.DisposeAsync();
            IsRunning = false;
        }
        else if (Directory.Exists(Folder))
        {
            await CrashAsync();
            Directory.Delete(Folder, recursive: true);
        }
    }

    private static Task<PostgresServer> InitializeAsync(PostgresServer server, params string[] options) =>
        server.OrDisposeAsync(async _ =>
        {
            string[] plain = ["-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"];
            await Command.RunAsServerAsync(Installed.Postgres("initdb"), ["-D", server.Folder, .. plain, .. options]);
            await server.AppendAsync("listen_addresses = '127.0.0.1'", "unix_socket_directories = ''", "max_connections = 400");
        });

    private static Task<PostgresServer> CreateAsync(Func<PostgresServer, Task> prepare) =>
        new PostgresServer().OrDisposeAsync(prepare);

    private async Task<PostgresServer> OrDisposeAsync(Func<PostgresServer, Task> prepare)
    {
        try
        {
            await prepare(this);
            return this;
        }
        catch
        {
            await DisposeAsync();
            throw;
        }
    }

    private Task AppendAsync(params string[] settings) =>
        File.AppendAllLinesAsync(Path.Combine(Folder, "postgresql.conf"), settings);

    private async Task StopAsync(string mode)
    {
        if (IsRunning)
        {
            await Command.RunAsServerAsync(control, "stop", "-w", "-m", mode, "-D", Folder);
            IsRunning = false;
        }
    }
}
