namespace OrleansPbr;

/// <summary>A store of objects. One instance serves a whole application, from any number of threads.</summary>
public interface IObjectStore : IAsyncDisposable
{
    /// <summary>The same store without the class mapping.</summary>
    UntypedStore Untyped { get; }

    /// <summary>
    /// Runs work in a transaction and commits. After a conflict it runs the work again, in a new one, so the work should have
    /// no other effects. Its changes are never applied twice.
    /// </summary>
    Task RunAsync(Func<ITransaction, Task> work, CancellationToken cancellationToken = default);

    /// <inheritdoc cref="RunAsync(Func{ITransaction, Task}, CancellationToken)"/>
    Task<T> RunAsync<T>(Func<ITransaction, Task<T>> work, CancellationToken cancellationToken = default);

    /// <inheritdoc cref="RunAsync(Func{ITransaction, Task}, CancellationToken)"/>
    Task RunAsync(Func<ITransaction, Task> work, Isolation isolation, CancellationToken cancellationToken = default);

    /// <inheritdoc cref="RunAsync(Func{ITransaction, Task}, CancellationToken)"/>
    Task<T> RunAsync<T>(Func<ITransaction, Task<T>> work, Isolation isolation, CancellationToken cancellationToken = default);

    /// <summary>Runs work on one snapshot. It never conflicts, and it is an error for it to change anything.</summary>
    Task ReadAsync(Func<ITransaction, Task> work, CancellationToken cancellationToken = default);

    /// <inheritdoc cref="ReadAsync(Func{ITransaction, Task}, CancellationToken)"/>
    Task<T> ReadAsync<T>(Func<ITransaction, Task<T>> work, CancellationToken cancellationToken = default);

    /// <summary>Begins a transaction, which the caller commits or disposes, and retries after a conflict.</summary>
    Task<ITransaction> BeginAsync(CancellationToken cancellationToken = default);

    /// <inheritdoc cref="BeginAsync(CancellationToken)"/>
    Task<ITransaction> BeginAsync(Isolation isolation, CancellationToken cancellationToken = default);

    /// <summary>Collects until nothing is left to free, then compacts. Silos do this by themselves, unless told not to.</summary>
    Task<CollectionResult> CollectAsync(CancellationToken cancellationToken = default);

    /// <summary>Collects, and reports the number of objects freed so far.</summary>
    Task<CollectionResult> CollectAsync(IProgress<long>? progress, CancellationToken cancellationToken = default);

    /// <summary>
    /// Checks the stored bytes, and traces one snapshot from the roots. The client needs memory for the shape of the whole graph.
    /// </summary>
    Task<VerificationReport> VerifyAsync(CancellationToken cancellationToken = default);

    /// <summary>Verifies, and reports the share that is done, from 0 to 1.</summary>
    Task<VerificationReport> VerifyAsync(IProgress<double>? progress, CancellationToken cancellationToken = default);

    /// <summary>Counts what exists now, garbage included. This reads every bunch.</summary>
    Task<StoreStatistics> GetStatisticsAsync(CancellationToken cancellationToken = default);
}
