using System.Net;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Orleans.Configuration;
using OrleansPbr.Composition;
using OrleansPbr.Runtime;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Hosting;

/// <summary>Somebody's Orleans application: real hosts on loopback, with the directory that a test cluster lacks.</summary>
internal sealed class Application : IAsyncDisposable
{
    private readonly List<ApplicationHost> hosts = [];
    private IPEndPoint? primary;

    public TempFolder Folder { get; } = new();

    /// <summary>The first silo keeps the membership, unless the silos call UsePbrClustering.</summary>
    public ApplicationHost BuildSilo(Action<ISiloBuilder> configure, bool ownClustering = true)
    {
        var (address, gateway) = (Loopback(), Loopback());
        primary ??= address;
        return Build(gateway, builder =>
            builder.UseOrleans(silo =>
            {
                silo.ConfigureEndpoints(IPAddress.Loopback, address.Port, gateway.Port).Configure<ClusterOptions>(Name);
                configure(ownClustering ? silo.UseDevelopmentClustering(primary) : silo.UsePbrClustering());
            })
        );
    }

    public Task<ApplicationHost> StartSiloAsync(Action<ISiloBuilder> configure, bool ownClustering = true) =>
        BuildSilo(configure, ownClustering).StartAsync();

    public Task<ApplicationHost> StartSiloInAsync(string folder, Action<ISiloBuilder>? configure = null) =>
        StartSiloAsync(silo =>
        {
            silo.AddPbr(pbr => pbr.Store = Folder[folder]);
            configure?.Invoke(silo);
        });

    /// <summary>Silos that serve one store on PostgreSQL, once each knows all. They collect only when asked.</summary>
    public async Task<ApplicationHost[]> StartClusterAsync(
        string postgres,
        int count,
        Action<ISiloBuilder>? configure = null,
        bool ownClustering = true
    )
    {
        var silos = new ApplicationHost[count];
        for (var i = 0; i < count; i++)
        {
            silos[i] = await StartSiloAsync(
                silo =>
                {
                    silo.AddPbr(pbr => (pbr.Postgres, pbr.AutoGc) = (postgres, false));
                    configure?.Invoke(silo);
                },
                ownClustering
            );
        }

        await Eventually.TrueAsync(() => Task.FromResult(silos.All(silo => silo.Homes.Silos.Length == count)));
        return silos;
    }

    public Task<ApplicationHost> StartClientAsync(params ApplicationHost[] silos) =>
        Build(gateway: null, builder =>
                builder.UseOrleansClient(client =>
                    client.UseStaticClustering([.. silos.Select(silo => silo.Gateway!)]).Configure<ClusterOptions>(Name)
                )
            )
            .StartAsync();

    public async ValueTask DisposeAsync()
    {
        foreach (var host in Enumerable.Reverse(hosts))
        {
            await host.DisposeAsync();
        }

        Folder.Dispose();
    }

    private static IPEndPoint Loopback() => new(IPAddress.Loopback, Ports.Free());

    private static void Name(ClusterOptions cluster) => cluster.ClusterId = cluster.ServiceId = "application";

    private ApplicationHost Build(IPEndPoint? gateway, Action<HostApplicationBuilder> useOrleans)
    {
        var log = new LogBook();
        var builder = Host.CreateEmptyApplicationBuilder(new HostApplicationBuilderSettings());

        // Orleans warns of these at every start, and whenever the machine is busy.
        builder
            .Logging.AddProvider(log)
            .AddFilter("Orleans.Runtime.Watchdog", LogLevel.Error)
            .AddFilter("Orleans.Runtime.MembershipService.LocalSiloHealthMonitor", LogLevel.Error);
        builder.Services.AddPbrClient();
        builder.Services.AddHealthChecks().AddPbr();
        useOrleans(builder);
        hosts.Add(new ApplicationHost(builder.Build(), gateway, log));
        return hosts[^1];
    }
}

/// <summary>A silo or a client of an <see cref="Application"/>, with a client of the store.</summary>
internal sealed class ApplicationHost(IHost host, IPEndPoint? gateway, LogBook log) : IAsyncDisposable
{
    private bool isRunning;

    public IPEndPoint? Gateway => gateway;

    public LogBook Log => log;

    public IObjectStore Store => Get<IObjectStore>();

    public IGrainFactory Grains => Get<IGrainFactory>();

    public Homes Homes => Get<SiloContext>().Peers.Homes;

    public T Get<T>()
        where T : notnull => host.Services.GetRequiredService<T>();

    public TestGraph NewGraph(Homes? homes = null) => new(Store.Untyped, homes ?? Homes);

    public async Task<HealthReportEntry> CheckHealthAsync() =>
        (await Get<HealthCheckService>().CheckHealthAsync()).Entries["pbr"];

    public async Task<string> BecomesAsync(HealthStatus status)
    {
        HealthReportEntry health = default;
        await Eventually.TrueAsync(async () => (health = await CheckHealthAsync()).Status == status);
        return health.Description;
    }

    public async Task<ApplicationHost> StartAsync()
    {
        await host.StartAsync();
        isRunning = true;
        return this;
    }

    public async Task StopAsync()
    {
        if (isRunning)
        {
            isRunning = false;
            await host.StopAsync();
        }
    }

    public async ValueTask DisposeAsync()
    {
        await StopAsync();
        await ((IAsyncDisposable)host).DisposeAsync();
    }
}
