using System.Linq.Expressions;
using OrleansPbr.Errors;
using OrleansPbr.Typed;

namespace OrleansPbr;

/// <summary>Hands each call of the program to the part of its <see cref="Typed.Workspace"/> that has that job.</summary>
/// <param name="workspace">Its instances.</param>
/// <param name="isManaged">Whether RunAsync or ReadAsync began it, and so will call <see cref="FinishAsync"/>.</param>
internal sealed class Transaction(Workspace workspace, bool isManaged = false) : ITransaction
{
    private readonly Writing writing = new(workspace);
    private bool isRolledBack;

    public Workspace Workspace => workspace;

    public bool HasCommitted => writing.HasCommitted;

    public TransactionStatistics Statistics =>
        new()
        {
            ObjectsLoaded = workspace.Loading.ObjectsLoaded,
            RoundTrips = workspace.Untyped.RoundTrips,
            BlockingLoads = workspace.BlockingLoads,
        };

    public Task<T?> GetRootAsync<T>(string name, CancellationToken cancellationToken = default)
        where T : class => workspace.Roots.GetAsync<T>(name, cancellationToken);

    public Task<T> GetOrCreateRootAsync<T>(string name, Func<T> create, CancellationToken cancellationToken = default)
        where T : class => workspace.Roots.GetOrCreateAsync(name, create, cancellationToken);

    public void SetRoot(string name, object value) => workspace.Roots.Set(name, value);

    public void RemoveRoot(string name) => workspace.Roots.Remove(name);

    public Task<T?> LoadAsync<T>(ObjectId id, CancellationToken cancellationToken = default)
        where T : class => workspace.LoadAsync<T>(id, cancellationToken).AsTask();

    public Task PrefetchAsync<T>(IEnumerable<Ref<T>?> references, CancellationToken cancellationToken = default)
        where T : class => workspace.PrefetchAsync(references, cancellationToken);

    public Task IncludeAsync<T>(T? value, Expression<Func<T, object?>> path, CancellationToken cancellationToken = default)
        where T : class => IncludeAsync<T>([value], path, cancellationToken);

    public Task IncludeAsync<T>(IEnumerable<T?> values, Expression<Func<T, object?>> path, CancellationToken cancellationToken = default)
        where T : class
    {
        ArgumentNullException.ThrowIfNull(values);
        ArgumentNullException.ThrowIfNull(path);
        return new Including(workspace).RunAsync(values, IncludePath.Parse(path), cancellationToken);
    }

    public ObjectId IdOf(object value) => writing.IdOf(value);

    public string VersionOf(object value) => writing.VersionOf(value);

    public void PlaceInNewBunch(object value) => writing.PlaceInNewBunch(value);

    public Task<Blob> CreateBlobAsync(Stream content, CancellationToken cancellationToken = default) =>
        Blob.CreateAsync(workspace, content, cancellationToken);

    public Task CommitAsync(CancellationToken cancellationToken = default) =>
        writing.CommitAsync(watchesAfter: isManaged, cancellationToken);

    public void Rollback()
    {
        if (HasCommitted)
        {
            throw Refusal.Usage("The transaction has committed, and cannot be rolled back.").ToException();
        }

        isRolledBack = true;
        Dispose();
    }

    /// <summary>Commits once the work is done, unless that has ended the transaction by itself.</summary>
    public Task FinishAsync(CancellationToken cancellationToken)
    {
        if (HasCommitted)
        {
            writing.WarnOfChangeAfterCommit();
        }
        else if (!isRolledBack)
        {
            return writing.CommitAsync(watchesAfter: false, cancellationToken);
        }

        return Task.CompletedTask;
    }

    public void Dispose()
    {
        // A commit that is under way ends the transaction itself, once it knows the outcome.
        if (!workspace.Untyped.IsEnded)
        {
            writing.End();
        }
    }

    public ValueTask DisposeAsync()
    {
        Dispose();
        return default;
    }
}
