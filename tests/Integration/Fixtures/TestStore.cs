using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Orleans.TestingHost;
using OrleansPbr.Composition;
using OrleansPbr.Hosting.Activations;
using OrleansPbr.Runtime;

namespace OrleansPbr.Tests.Fixtures;

/// <summary>Silos in this process, one on SQLite or several on PostgreSQL, and a client. They collect only when asked, by default.</summary>
internal sealed class TestStore : IAsyncDisposable
{
    private readonly TempFolder folder = new();
    private InProcessTestCluster cluster = null!;

    public IObjectStore Store => cluster.Client.ServiceProvider.GetRequiredService<IObjectStore>();

    public UntypedStore Untyped => Store.Untyped;

    public InProcessTestCluster Cluster => cluster;

    public IEnumerable<SiloContext> Silos => Services<SiloContext>();

    public Homes Homes => Silos.First().Peers.Homes;

    public long RoundTrips => ((ObjectStore)Store).Client.Line.Calls;

    public long ResidentBytes => Services<Residency>().Sum(residency => residency.Bytes);

    public static async Task<TestStore> StartAsync(
        int silos = 1,
        Action<PbrOptions>? configure = null,
        Action<PbrClientOptions>? client = null,
        string? postgres = null,
        Action<InProcessTestClusterBuilder>? host = null
    )
    {
        postgres ??= silos > 1 ? await TestPostgres.CreateDatabaseAsync() : null;
        var store = new TestStore();
        var builder = new InProcessTestClusterBuilder((short)silos);
        builder.Options.ConfigureFileLogging = false;
        builder.ConfigureHost(host => host.Services.AddLogging(logging => logging.ClearProviders()));
        builder.ConfigureSilo(
            (_, silo) =>
                silo.AddPbr(options =>
                {
                    (options.Postgres, options.Store, options.AutoGc) = (
                        postgres,
                        postgres is null ? store.folder.Path : null,
                        false
                    );
                    configure?.Invoke(options);
                })
        );
        builder.ConfigureClient(orleans => orleans.Services.AddPbrClient(options => client?.Invoke(options)));
        host?.Invoke(builder);
        store.cluster = builder.Build();
        await store.cluster.DeployAsync();
        await Eventually.TrueAsync(() => Task.FromResult(store.Silos.All(silo => silo.Peers.Homes.Silos.Length == silos)));
        return store;
    }

    public long Count(Func<CollectionCounters, long> counter) => Silos.Sum(silo => counter(silo.Runtime.Instruments.Counters));

    /// <summary>Ends with a sound store that holds exactly this many objects, all reachable.</summary>
    public async Task AssertHoldsAsync(long objects)
    {
        var report = await Store.VerifyAsync();
        Assert.Empty(report.Problems);
        Assert.Equal((objects, 0), (report.Reachable, report.Unreachable));
    }

    public async ValueTask DisposeAsync()
    {
        await Store.DisposeAsync();
        await cluster.DisposeAsync();
        folder.Dispose();
    }

    private IEnumerable<T> Services<T>()
        where T : notnull => cluster.GetActiveSilos().Select(silo => silo.ServiceProvider.GetRequiredService<T>());
}
