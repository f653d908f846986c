using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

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

    /// <summary>
    /// Converts each object of a class that is reachable when the migration first begins, exactly once and in small commits, while the
    /// application runs. The store keeps its progress under <paramref name="name"/>: after a crash the same call goes on, and once it has
    /// finished the call does nothing. Like the work of <c>RunAsync</c>, a conversion may run again after a conflict.
    /// </summary>
    /// <returns>How many objects this call has converted.</returns>
    [SuppressMessage("ApiDesign", "RS0026", Justification = "They differ in their second parameter.")]
    Task<long> MigrateAsync<T>(string name, Func<ITransaction, T, Task> convert, CancellationToken cancellationToken = default)
        where T : class => throw new NotSupportedException($"{GetType()} does not implement MigrateAsync.");

    /// <inheritdoc cref="MigrateAsync{T}(string, Func{ITransaction, T, Task}, CancellationToken)"/>
    [SuppressMessage("ApiDesign", "RS0026", Justification = "They differ in their second parameter.")]
    [OverloadResolutionPriority(2)]
    Task<long> MigrateAsync<T>(string name, Func<T, Task> convert, CancellationToken cancellationToken = default)
        where T : class
    {
        ArgumentNullException.ThrowIfNull(convert);
        return MigrateAsync<T>(name, (_, value) => convert(value), cancellationToken);
    }

    /// <inheritdoc cref="MigrateAsync{T}(string, Func{ITransaction, T, Task}, CancellationToken)"/>
    [SuppressMessage("ApiDesign", "RS0026", Justification = "They differ in their second parameter.")]
    [OverloadResolutionPriority(1)]
    Task<long> MigrateAsync<T>(string name, Func<T, ValueTask> convert, CancellationToken cancellationToken = default)
        where T : class
    {
        ArgumentNullException.ThrowIfNull(convert);
        return MigrateAsync<T>(name, (_, value) => convert(value).AsTask(), cancellationToken);
    }

    /// <inheritdoc cref="MigrateAsync{T}(string, Func{ITransaction, T, Task}, CancellationToken)"/>
    [SuppressMessage("ApiDesign", "RS0026", Justification = "They differ in their second parameter.")]
    Task<long> MigrateAsync<T>(string name, Action<T> convert, CancellationToken cancellationToken = default)
        where T : class
    {
        ArgumentNullException.ThrowIfNull(convert);
        if (convert.Method.IsDefined(typeof(AsyncStateMachineAttribute), inherit: false))
        {
            throw new ArgumentException("An 'async void' conversion cannot be awaited. Have it return a Task.", nameof(convert));
        }

        return MigrateAsync<T>(name, ConvertAsync, cancellationToken);

        Task ConvertAsync(T value)
        {
            convert(value);
            return Task.CompletedTask;
        }
    }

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
