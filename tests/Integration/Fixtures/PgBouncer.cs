using System.Net;
using System.Net.Sockets;

namespace OrleansPbr.Tests.Fixtures;

/// <summary>
/// PgBouncer in session mode, before all databases of a server. Settings are lines of its section, and the last counts.
/// </summary>
internal sealed class PgBouncer : IAsyncDisposable
{
    private const string Start = """
        mkdir "$2" && cd "$2" || exit
        echo '"postgres" ""' >users
        printf '%s\n' "$3" >pgbouncer.ini
        "$1" pgbouncer.ini >log 2>&1 &
        """;

    private const string Stop = """kill -KILL $!; wait; rm -rf "$2" """;

    private readonly string folder = Command.NewServerPath("pgbouncer");
    private readonly Tether tether;

    private PgBouncer(PostgresServer server, string[] settings)
    {
        var configuration = $"""
            [databases]
            * = host=127.0.0.1 port={server.Port}
            [pgbouncer]
            listen_addr = 127.0.0.1
            listen_port = {Port}
            unix_socket_dir =
            auth_type = trust
            auth_file = users
            pool_mode = session
            default_pool_size = 100
            {string.Join('\n', settings)}
            """;
        tether = new Tether(Start, Stop, Installed.Program("pgbouncer"), folder, configuration);
    }

    public int Port { get; } = Ports.Free();

    public string Log => File.ReadAllText(Path.Combine(folder, "log"));

    public static async Task<PgBouncer> StartAsync(PostgresServer server, params string[] settings)
    {
        var pooler = new PgBouncer(server, settings);
        try
        {
            await Eventually.TrueAsync(pooler.ListensAsync);
            return pooler;
        }
        catch
        {
            await pooler.DisposeAsync();
            throw;
        }
    }

    /// <summary>The same database and settings, through the pooler.</summary>
    public string Redirect(string connectionString) => TestPostgres.WithPort(connectionString, Port);

    public ValueTask DisposeAsync() => tether.DisposeAsync();

    private async Task<bool> ListensAsync()
    {
        using var probe = new TcpClient();
        try
        {
            await probe.ConnectAsync(IPAddress.Loopback, Port);
            return true;
        }
        catch (SocketException)
        {
            Assert.False(File.Exists(Path.Combine(folder, "log")) && Log.Contains("FATAL"), "PgBouncer refused its settings.");
            return false;
        }
    }
}
