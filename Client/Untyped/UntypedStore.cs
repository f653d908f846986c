using OrleansPbr.Connection;
using OrleansPbr.Untyped;

namespace OrleansPbr;

/// <summary>The store below the class mapping, where an object is a type name, a payload and references.</summary>
public sealed class UntypedStore
{
    private readonly ClientContext client;

    internal UntypedStore(ClientContext client) => this.client = client;

    /// <summary>Begins a transaction, which the caller commits or disposes.</summary>
    public async Task<UntypedTransaction> BeginAsync(
        Isolation isolation = Isolation.Serializable,
        CancellationToken cancellationToken = default
    )
    {
        RequireKnown(isolation);
        return new UntypedTransaction(client, await client.Snapshots.BeginWritingAsync(cancellationToken), isolation);
    }

    /// <summary>Begins a transaction that only reads.</summary>
    public async Task<UntypedTransaction> BeginReadAsync(CancellationToken cancellationToken = default) =>
        new(client, await client.Snapshots.BeginAsync(cancellationToken), isolation: null);

    /// <summary>Runs work in a transaction and commits. After a conflict it runs the work again, in a new one.</summary>
    public Task<T> RunAsync<T>(Func<UntypedTransaction, Task<T>> work, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(work);
        var nesting = new Nesting(client);
        return client.RetryAsync(
            async () =>
            {
                using var transaction = await BeginLazilyAsync(Isolation.Serializable, cancellationToken);
                nesting.Enter(transaction);
                var result = await work(transaction);
                WorkResult.RequireDone(result);
                await transaction.CommitAsync(cancellationToken);
                return result;
            },
            cancellationToken
        );
    }

    /// <inheritdoc cref="RunAsync{T}"/>
    public Task RunAsync(Func<UntypedTransaction, Task> work, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(work);
        return RunAsync(
            async transaction =>
            {
                await work(transaction);
                return true;
            },
            cancellationToken
        );
    }

    /// <summary>Begins to store a graph of any size, over as many commits as it needs.</summary>
    public async Task<BulkLoad> BeginLoadAsync(CancellationToken cancellationToken = default) =>
        new(client, await client.Snapshots.BeginBulkLoadAsync(cancellationToken));

    /// <summary>A transaction whose first read takes its snapshot. Without an isolation it only reads.</summary>
    internal async ValueTask<UntypedTransaction> BeginLazilyAsync(Isolation? isolation, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        client.Line.RequireOpen();
        if (isolation is not { } level)
        {
            return new UntypedTransaction(client, client.Eras.Current, isolation: null);
        }

        RequireKnown(level);
        return new UntypedTransaction(client, await client.Leases.StockAsync(cancellationToken), level);
    }

    private static void RequireKnown(Isolation isolation)
    {
        if (isolation is not (Isolation.Serializable or Isolation.Snapshot))
        {
            throw new ArgumentOutOfRangeException(nameof(isolation));
        }
    }
}
