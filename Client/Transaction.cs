using OrleansPbr.Typed;

namespace OrleansPbr;

/// <summary>Hands each call of the program to the part of its <see cref="Typed.Workspace"/> that has that job.</summary>
internal sealed class Transaction(Workspace workspace) : ITransaction
{
    private readonly Writing writing = new(workspace);

    public Workspace Workspace => workspace;

    public bool HasCommitted => writing.HasCommitted;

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

    public ObjectId IdOf(object value) => writing.IdOf(value);

    public void PlaceInNewBunch(object value) => writing.PlaceInNewBunch(value);

    public Task<Blob> CreateBlobAsync(Stream content, CancellationToken cancellationToken = default) =>
        Blob.CreateAsync(workspace, content, cancellationToken);

    public Task CommitAsync(CancellationToken cancellationToken = default) => writing.CommitAsync(cancellationToken);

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
