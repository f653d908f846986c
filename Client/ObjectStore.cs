using OrleansPbr.Connection;
using OrleansPbr.Inspection;

namespace OrleansPbr;

internal sealed class ObjectStore(ClientContext client) : IObjectStore, IDisposable
{
    private static readonly TimeSpan FarewellWait = TimeSpan.FromSeconds(1);

    private int disposed;

    public ClientContext Client => client;

    public UntypedStore Untyped { get; } = new(client);

    /// <summary>Stops the silo of an embedded store.</summary>
    public Func<Task>? AfterClose { get; set; }

    public Task<CollectionResult> CollectAsync(CancellationToken cancellationToken = default) => CollectAsync(null, cancellationToken);

    public async Task<CollectionResult> CollectAsync(IProgress<long>? progress, CancellationToken cancellationToken = default)
    {
        // Transactions that have just ended must not hold the space back.
        await client.Snapshots.ReportAsync().WaitAsync(cancellationToken);
        for (var id = Guid.NewGuid(); ;)
        {
            var state = await client.Line.CallAsync(store => store.CollectAsync(id), cancellationToken);
            var result = new CollectionResult(state.Freed);
            progress?.Report(result.Freed);
            if (state.IsDone)
            {
                return result;
            }
        }
    }

    public Task<VerificationReport> VerifyAsync(CancellationToken cancellationToken = default) => VerifyAsync(null, cancellationToken);

    public Task<VerificationReport> VerifyAsync(IProgress<double>? progress, CancellationToken cancellationToken = default) =>
        client.RetryAsync(() => Verifier.RunAsync(client, progress, cancellationToken), cancellationToken);

    public Task<StoreStatistics> GetStatisticsAsync(CancellationToken cancellationToken = default) =>
        client.RetryAsync(() => Census.TakeAsync(client, cancellationToken), cancellationToken);

    public async ValueTask DisposeAsync()
    {
        if (Interlocked.Exchange(ref disposed, 1) == 1)
        {
            return;
        }

        await Task.WhenAny(client.Snapshots.CloseAllAsync().WaitAsync(FarewellWait, client.Time));
        client.Line.IsClosed = true;
        await (AfterClose?.Invoke() ?? Task.CompletedTask);
    }

    // For a container that is disposed synchronously. The client's hold then expires by itself.
    public void Dispose() => client.Line.IsClosed = true;
}
