using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Typed;

[Persistent]
public class Box<T>
{
    public T Value { get; set; } = default!;
}

[Persistent]
public class Item
{
    public string Name { get; set; } = "";

    public Item? Next { get; set; }

    public Ref<Item>? Later { get; set; }

    public WeakRef<Item>? Maybe { get; set; }
}

/// <summary>A store of one silo, and short ways to put an object under a root and to get it back.</summary>
public abstract class TypedTest : IAsyncLifetime
{
    private protected TestStore Silo { get; private set; } = null!;

    protected IObjectStore Store => Silo.Store;

    public async ValueTask InitializeAsync() => Silo = await TestStore.StartAsync();

    public async ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        await Silo.DisposeAsync();
    }

    protected Task PutAsync(object value, string root = "root") =>
        Store.RunAsync(tx =>
        {
            tx.SetRoot(root, value);
            return Task.CompletedTask;
        });

    protected Task<T> GetAsync<T>(string root = "root")
        where T : class => Store.ReadAsync(async tx => (await tx.GetRootAsync<T>(root))!);

    protected Task ChangeAsync<T>(Action<T> change, string root = "root")
        where T : class => Store.RunAsync(async tx => change((await tx.GetRootAsync<T>(root))!));

    protected async Task<T> RoundTripAsync<T>(T value)
    {
        await PutAsync(new Box<T> { Value = value });
        return (await GetAsync<Box<T>>()).Value;
    }

    protected async Task<long> CollectAndCountAsync()
    {
        await Store.CollectAsync();
        return (await Store.GetStatisticsAsync()).Objects;
    }

    protected async Task<long> NewestTimestampAsync() => (await Silo.Silos.First().History.RefreshAsync()).Timestamp;
}
