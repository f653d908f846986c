using Microsoft.Extensions.Logging.Testing;
using OrleansPbr.Connection;
using OrleansPbr.Gateways;
using OrleansPbr.Runtime;
using OrleansPbr.Tests.World;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.Fixtures;

/// <summary>Silos and a client that call each other directly, over a database in memory. They collect only when asked.</summary>
internal sealed class MemoryCluster : IAsyncDisposable
{
    private readonly FakeLogger log = new();
    private readonly List<IObjectStore> clients = [];

    public MemoryCluster(int silos = 1)
    {
        var database = new MemoryDatabase(TimeProvider.System, () => Task.CompletedTask);
        Homes = new Homes([.. Enumerable.Range(1, silos).Select(number => $"silo{number}")]);
        Silos = Array.ConvertAll(Homes.Silos, name => new MemorySilo(this, name, database, log));
        Store = AddClient(new PbrClientOptions());
    }

    public Homes Homes { get; }

    public MemorySilo[] Silos { get; }

    public IObjectStore Store { get; }

    /// <summary>All that the silos and the client have logged.</summary>
    public IReadOnlyList<FakeLogRecord> Log => log.Collector.GetSnapshot();

    /// <summary>Its cache is empty.</summary>
    public IObjectStore AddClient(PbrClientOptions options)
    {
        clients.Add(new ObjectStore(new ClientContext(Connect, options, TimeProvider.System, TaskScheduler.Default, log: log)));
        return clients[^1];
    }

    public MemorySilo Named(string name) => Silos.Single(silo => silo.Self == name);

    /// <inheritdoc cref="TestGraph"/>
    public async Task<TestGraph> BuildAsync(string text)
    {
        var graph = new TestGraph(Store.Untyped, Homes);
        await graph.AddAsync(text);
        return graph;
    }

    public async Task<CollectionResult> CollectAsync()
    {
        // A silo that has left no note counts as silent.
        await Task.WhenAll(Silos.Select(silo => silo.Context.Horizon.ShareAsync()));
        return await Store.CollectAsync();
    }

    public async ValueTask DisposeAsync() => await Task.WhenAll(clients.Select(client => client.DisposeAsync().AsTask()));

    private IStoreGrain Connect(Guid client) => InTurns.Around<IStoreGrain>(Gateway.WithoutActivation(Silos[0].Context.Gateways, client));
}
