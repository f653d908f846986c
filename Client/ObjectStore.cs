using OrleansPbr.Classes;
using OrleansPbr.Concurrency;
using OrleansPbr.Connection;
using OrleansPbr.Inspection;
using OrleansPbr.Typed;
using OrleansPbr.Untyped;

namespace OrleansPbr;

internal sealed class ObjectStore(ClientContext client) : IObjectStore, IDisposable
{
    private static readonly TimeSpan FarewellWait = TimeSpan.FromSeconds(1);

    private readonly Overflows overflows = new();
    private readonly ClassGuard classes = new(client);
    private int disposed;

    public ClientContext Client => client;

    public UntypedStore Untyped { get; } = new(client);

    /// <summary>Stops the silo of an embedded store.</summary>
    public Func<Task>? AfterClose { get; set; }

    public Task RunAsync(Func<ITransaction, Task> work, CancellationToken cancellationToken = default) =>
        RetryAsync(WithResult(work), Isolation.Serializable, cancellationToken);

    public Task<T> RunAsync<T>(Func<ITransaction, Task<T>> work, CancellationToken cancellationToken = default) =>
        RetryAsync(work, Isolation.Serializable, cancellationToken);

    public Task RunAsync(Func<ITransaction, Task> work, Isolation isolation, CancellationToken cancellationToken = default) =>
        RetryAsync(WithResult(work), isolation, cancellationToken);

    public Task<T> RunAsync<T>(
        Func<ITransaction, Task<T>> work,
        Isolation isolation,
        CancellationToken cancellationToken = default
    ) => RetryAsync(work, isolation, cancellationToken);

    public Task ReadAsync(Func<ITransaction, Task> work, CancellationToken cancellationToken = default) =>
        RetryAsync(WithResult(work), isolation: null, cancellationToken);

    public Task<T> ReadAsync<T>(Func<ITransaction, Task<T>> work, CancellationToken cancellationToken = default) =>
        RetryAsync(work, isolation: null, cancellationToken);

    public Task<ITransaction> BeginAsync(CancellationToken cancellationToken = default) =>
        BeginAsync(Isolation.Serializable, cancellationToken);

    public async Task<ITransaction> BeginAsync(Isolation isolation, CancellationToken cancellationToken = default) =>
        new Transaction(new Workspace(client, overflows, classes, await Untyped.BeginAsync(isolation, cancellationToken)));

    public Task<long> MigrateAsync<T>(string name, Func<ITransaction, T, Task> convert, CancellationToken cancellationToken = default)
        where T : class
    {
        ArgumentNullException.ThrowIfNull(convert);
        return new Migration<T>(this, name, convert, cancellationToken).RunAsync();
    }

    public Task<CollectionResult> CollectAsync(CancellationToken cancellationToken = default) =>
        CollectAsync(null, cancellationToken);

    public async Task<CollectionResult> CollectAsync(IProgress<long>? progress, CancellationToken cancellationToken = default)
    {
        if (await EmptyStore.ForgetClassesAsync(client, cancellationToken))
        {
            classes.Forget();
        }

        // Transactions that have just ended must not hold the space back.
        await client.Snapshots.ReportAsync().WaitAsync(cancellationToken);
        var freedBySilo = new Dictionary<string, Freed>();
        var id = Guid.NewGuid();
        while (true)
        {
            var state = await client.Line.CallAsync(store => store.CollectAsync(id), cancellationToken);

            // Kept here, since the next gateway cannot ask a silo that has left.
            foreach (var (silo, freed) in state.FreedBySilo)
            {
                freedBySilo[silo] = freed;
            }

            var result = new CollectionResult(freedBySilo.Values.Aggregate(default(Freed), (sum, freed) => sum + freed))
            {
                Damage = state.Damage,
            };
            progress?.Report(result.Freed);
            if (state.IsDone)
            {
                return result;
            }
        }
    }

    public Task<VerificationReport> VerifyAsync(CancellationToken cancellationToken = default) =>
        VerifyAsync(null, cancellationToken);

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

        await client.Snapshots.CloseAllAsync().WhenEndedOrAfter(FarewellWait, client.Time);
        client.Line.IsClosed = true;
        client.Replicas.Clear();
        if (AfterClose is { } afterClose)
        {
            await afterClose();
        }
    }

    // For a container that is disposed synchronously. The client's hold then expires by itself.
    public void Dispose() => client.Line.IsClosed = true;

    private static Func<ITransaction, Task<bool>> WithResult(Func<ITransaction, Task> work)
    {
        ArgumentNullException.ThrowIfNull(work);
        return async transaction =>
        {
            await work(transaction);
            return true;
        };
    }

    private Task<T> RetryAsync<T>(Func<ITransaction, Task<T>> work, Isolation? isolation, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(work);
        Transaction? latest = null;
        var nesting = isolation is null ? null : new Nesting(client);

        // Work may commit by itself, and then fail in another transaction.
        return client.RetryAsync(AttemptAsync, cancellationToken, mayRetry: () => latest?.HasCommitted != true);

        async Task<T> AttemptAsync()
        {
            var untyped = await Untyped.BeginLazilyAsync(isolation, cancellationToken);
            using var transaction = new Transaction(new Workspace(client, overflows, classes, untyped), isManaged: true);
            latest = transaction;
            nesting?.Enter(untyped);
            var result = await work(transaction);
            WorkResult.RequireDone(result);
            await transaction.FinishAsync(cancellationToken);
            return result;
        }
    }
}
