namespace OrleansPbr.Benchmarks.Rig;

/// <summary>Stops what a heat has started, after a failure too.</summary>
internal sealed class Started : IAsyncDisposable
{
    private readonly Stack<IAsyncDisposable> running = new();

    public T Add<T>(T store)
        where T : IAsyncDisposable
    {
        running.Push(store);
        return store;
    }

    public async ValueTask DisposeAsync()
    {
        while (running.TryPop(out var store))
        {
            await store.DisposeAsync();
        }
    }
}
