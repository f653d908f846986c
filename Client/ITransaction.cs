using System.Diagnostics.CodeAnalysis;
using System.Linq.Expressions;

namespace OrleansPbr;

/// <summary>
/// A unit of work on one snapshot. It has one instance for each object that it loads, and finds the changes to them when it commits.
/// Disposing it rolls back. Its objects belong to it: to use one in another transaction, load it there by <see cref="IdOf"/>.
/// </summary>
public interface ITransaction : IAsyncDisposable, IDisposable
{
    /// <summary>What the transaction has cost so far. It can still be read after the end.</summary>
    TransactionStatistics Statistics => new();

    /// <summary>The object that a root names, or null if there is no such root.</summary>
    /// <exception cref="ClassMappingException">The root is of another type.</exception>
    Task<T?> GetRootAsync<T>(string name, CancellationToken cancellationToken = default)
        where T : class;

    /// <summary>The object that a root names. If there is no such root, makes it with the object from <paramref name="create"/>.</summary>
    Task<T> GetOrCreateRootAsync<T>(string name, Func<T> create, CancellationToken cancellationToken = default)
        where T : class;

    /// <summary>Makes a root, or points it at another object.</summary>
    void SetRoot(string name, object value);

    /// <summary>Removes a root, if there is one. What only it reached is then collected.</summary>
    void RemoveRoot(string name);

    /// <summary>The object with this id, or null once it has been collected.</summary>
    Task<T?> LoadAsync<T>(ObjectId id, CancellationToken cancellationToken = default)
        where T : class;

    /// <summary>The id of an object. A new one gets it now, and is stored under it if it is reachable at the commit.</summary>
    ObjectId IdOf(object value);

    /// <summary>
    /// A short text that changes whenever the object's own members do, in this transaction too, and that is fit for an ETag. It does not
    /// cover the members of the objects that this one refers to.
    /// </summary>
    string VersionOf(object value) => throw new NotSupportedException($"{GetType()} does not implement VersionOf.");

    /// <summary>
    /// Loads the partial properties on a path, such as <c>x => x.Lines.Select(line => line.Track.Album)</c>, so that their getters do not
    /// wait and still work after the transaction's end. Each level takes one round trip at most. Nulls are passed over.
    /// </summary>
    [SuppressMessage("ApiDesign", "RS0026", Justification = "The two differ in their first parameter.")]
    Task IncludeAsync<T>(T? value, Expression<Func<T, object?>> path, CancellationToken cancellationToken = default)
        where T : class => Task.CompletedTask;

    /// <summary>Loads the partial properties on a path from each of many objects, in as many round trips as for one.</summary>
    [SuppressMessage("ApiDesign", "RS0026", Justification = "The two differ in their first parameter.")]
    Task IncludeAsync<T>(IEnumerable<T?> values, Expression<Func<T, object?>> path, CancellationToken cancellationToken = default)
        where T : class => Task.CompletedTask;

    /// <summary>
    /// Loads the targets of many references together, so that their <c>GetAsync</c> does not wait. Nulls are passed over.
    /// </summary>
    Task PrefetchAsync<T>(IEnumerable<Ref<T>?> references, CancellationToken cancellationToken = default)
        where T : class;

    /// <summary>Has a new object start a bunch, which the new objects that it holds then join.</summary>
    void PlaceInNewBunch(object value);

    /// <summary>A new blob with what is left of a stream. Like any new object, it is kept if it is reachable at the commit.</summary>
    Task<Blob> CreateBlobAsync(Stream content, CancellationToken cancellationToken = default);

    /// <summary>Makes all changes durable, or none, and ends the transaction. A commit that has been sent is no longer cancelled.</summary>
    /// <exception cref="TransactionConflictException">Another transaction got in first.</exception>
    Task CommitAsync(CancellationToken cancellationToken = default);

    /// <summary>Ends the transaction, and writes nothing. <c>RunAsync</c> then returns the result of the work.</summary>
    void Rollback() => Dispose();
}
