using System.Net;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.Configuration;

namespace OrleansPbr.Benchmarks.Rig;

/// <summary>A new, empty store in one of its forms, with default settings.</summary>
internal sealed class OurStore : IAsyncDisposable
{
    private readonly TempFolder folder = new();
    private readonly List<IObjectStore> clients = [];
    private SiloProcess[] silos = [];
    private IHost? host;

    public IObjectStore Store { get; private set; } = null!;

    public SiloProcess Silo => silos[0];

    public static async Task<OurStore> StartAsync(Side side)
    {
        var ours = new OurStore();
        if (side == Side.Embedded)
        {
            ours.clients.Add(ours.Store = await EmbeddedStore.OpenAsync(ours.folder.Path));
            return ours;
        }

        var postgres = await TestPostgres.CreateDatabaseAsync();
        if (side == Side.CoHosted)
        {
            return await ours.JoinAsync(WatchedSilo.Builder(postgres, Ports.Free(), gatewayPort: 0, autoGc: true));
        }

        var count = side switch
        {
            Side.TwoSilos => 2,
            Side.ThreeSilos => 3,
            _ => 1,
        };
        return await ours.ConnectAsync([.. Enumerable.Range(0, count).Select(_ => SiloProcess.Shipped(postgres))]);
    }

    /// <summary>With a silo that can be asked what it measured.</summary>
    public static async Task<OurStore> WatchAsync(bool autoGc, bool countCalls = false) =>
        await new OurStore().ConnectAsync([SiloProcess.Watched(await TestPostgres.CreateDatabaseAsync(), autoGc, countCalls)]);

    /// <summary>Another client, whose cache is empty. An embedded store has only one, so its cache is emptied.</summary>
    public IObjectStore NewClient()
    {
        if (host is null)
        {
            ((ObjectStore)Store).Client.Replicas.Clear();
            return Store;
        }

        var services = new ServiceCollection().AddSingleton(host.Services.GetRequiredService<IGrainFactory>());
        clients.Add(services.AddPbrClient().BuildServiceProvider().GetRequiredService<IObjectStore>());
        return clients[^1];
    }

    public async Task ReplaceClientAsync()
    {
        if (host is not null)
        {
            clients.Remove(Store);
            await Store.DisposeAsync();
        }

        Store = NewClient();
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var client in clients)
        {
            await client.DisposeAsync();
        }

        await (host?.StopAsync() ?? Task.CompletedTask);
        host?.Dispose();
        Array.ForEach(silos, silo => silo.Dispose());
        folder.Dispose();
    }

    private async Task<OurStore> ConnectAsync(SiloProcess[] started)
    {
        silos = started;
        await Task.WhenAll(silos.Select(silo => silo.AwaitReadyAsync()));
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.UseOrleansClient(client =>
            client
                .UseStaticClustering([.. silos.Select(silo => new IPEndPoint(IPAddress.Loopback, silo.GatewayPort))])
                .Configure<ClusterOptions>(cluster => cluster.ClusterId = cluster.ServiceId = "pbr")
        );
        builder.Services.AddPbrClient();
        return await JoinAsync(builder);
    }

    private async Task<OurStore> JoinAsync(HostApplicationBuilder builder)
    {
        host = builder.Build();
        await host.StartAsync();
        Store = NewClient();
        return this;
    }
}
