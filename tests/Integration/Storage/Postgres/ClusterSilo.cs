using System.Collections.Concurrent;
using System.Net;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using OrleansPbr.Composition;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Storage.Postgres;

/// <summary>A silo in this process that finds its cluster in PostgreSQL, with a client that reaches it over TCP.</summary>
internal sealed class ClusterSilo : IAsyncDisposable
{
    private readonly LogLines log = new();
    private IHost silo = null!;
    private IHost client = null!;

    public IObjectStore Store => client.Services.GetRequiredService<IObjectStore>();

    public string Log => log.ToString();

    public SiloAddress Address => silo.Services.GetRequiredService<ILocalSiloDetails>().SiloAddress;

    /// <summary>All that Orleans knows of, whatever their status.</summary>
    public IEnumerable<SiloAddress> Known => Members.Members.Keys;

    public IEnumerable<SiloAddress> Active => Known.Where(member => Members.GetSiloStatus(member) == SiloStatus.Active);

    public long Incarnation => silo.Services.GetRequiredService<SiloContext>().History.Current.Id;

    private ClusterMembershipSnapshot Members => silo.Services.GetRequiredService<IClusterMembershipService>().CurrentSnapshot;

    public static async Task<ClusterSilo> StartAsync(string postgres, string? schema = null, TimeSpan? failover = null)
    {
        var started = new ClusterSilo();
        var gateway = new IPEndPoint(IPAddress.Loopback, Ports.Free());
        var server = Host.CreateEmptyApplicationBuilder(null);
        server.Logging.AddProvider(started.log).SetMinimumLevel(LogLevel.Warning);
        server.UseOrleans(silo =>
            silo.AddPbr(options => (options.Postgres, options.Schema, options.AutoGc) = (postgres, schema, false))
                .UsePbrClustering()
                .ConfigureEndpoints(IPAddress.Loopback, Ports.Free(), gateway.Port)
        );
        started.silo = server.Build();
        await started.silo.StartAsync();

        var application = Host.CreateEmptyApplicationBuilder(null);
        application.UseOrleansClient(orleans => orleans.UseStaticClustering(gateway));
        application.Services.AddPbrClient(options => options.FailoverTimeout = failover ?? TimeSpan.FromMinutes(2));
        started.client = application.Build();
        await started.client.StartAsync();
        return started;
    }

    public Task<int> IncrementAsync(string name = "count") =>
        Store.RunAsync(async transaction => ++(await transaction.GetOrCreateRootAsync(name, () => new Counter())).Value);

    public Task<int?> ReadAsync(string name = "count") =>
        Store.ReadAsync(async transaction => (await transaction.GetRootAsync<Counter>(name))?.Value);

    /// <summary>A client gives up on a database that is away within seconds, and a busy machine may take longer.</summary>
    public Task AwaitServiceAsync() =>
        Eventually.TrueAsync(async () =>
        {
            try
            {
                await ReadAsync();
                return true;
            }
            catch (StoreUnavailableException)
            {
                return false;
            }
        });

    public async Task AssertSoundAsync() => Assert.Empty((await Store.VerifyAsync()).Problems);

    public async ValueTask DisposeAsync()
    {
        await Store.DisposeAsync();
        foreach (var host in new[] { client, silo })
        {
            await host.StopAsync();
            await ((IAsyncDisposable)host).DisposeAsync();
        }
    }

    [Persistent]
    public sealed class Counter
    {
        public int Value { get; set; }
    }
}

/// <summary>Keeps the messages that are logged.</summary>
internal sealed class LogLines : ILoggerProvider, ILogger
{
    private readonly ConcurrentQueue<string> lines = [];

    public ILogger CreateLogger(string categoryName) => this;

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => null;

    public bool IsEnabled(LogLevel logLevel) => logLevel >= LogLevel.Warning;

    public void Log<TState>(LogLevel level, EventId id, TState state, Exception? error, Func<TState, Exception?, string> say) =>
        lines.Enqueue($"{say(state, error)} {error?.Message}");

    public override string ToString() => string.Join('\n', lines);

    public void Dispose() { }
}
