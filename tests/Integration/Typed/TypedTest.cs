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

/// <summary>Short ways to put an object under a root and to get it back. Each test project adds its own store of one silo.</summary>
public abstract partial class TypedTest
{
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

    protected async Task<long> NewestTimestampAsync() => (await FirstSilo.History.RefreshAsync()).Timestamp;
}
