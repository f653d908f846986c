using System.Diagnostics.CodeAnalysis;
using OrleansPbr.Mapping;
using OrleansPbr.Stored;

namespace OrleansPbr.Typed;

/// <summary>
/// The loads of one transaction. They may be started side by side, and run one after another, each by a <see cref="Loader"/>.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore never makes a wait handle.")]
internal sealed class Loading(Workspace workspace)
{
    private readonly SemaphoreSlim oneAtATime = new(1, 1);

    /// <summary>While a load is under way, some instances are only half filled.</summary>
    public bool IsUnderWay => oneAtATime.CurrentCount == 0;

    /// <summary>The object that the program asked for last.</summary>
    public ObjectId LastLoaded { get; private set; }

    /// <summary>Waits for the load that is under way, and keeps others out until the result is disposed.</summary>
    public ValueTask<Exclusive> ExcludeAsync(CancellationToken cancellationToken) => Exclusive.EnterAsync(oneAtATime, cancellationToken);

    /// <summary>Null if there is no such object. Errors name the <paramref name="root"/>, if it was reached by one.</summary>
    public async ValueTask<T?> LoadAsync<T>(ObjectId id, string? root, CancellationToken cancellationToken)
        where T : class
    {
        workspace.Untyped.Use();
        StoredObject? stored = null;
        if (!IsLoaded(id))
        {
            stored = await workspace.Untyped.LoadAsync(id, cancellationToken);
        }

        var instance = await RunAsync(Start, Place, cancellationToken);
        if (instance is not null)
        {
            lock (workspace.Gate)
            {
                LastLoaded = id;
            }
        }

        return instance;

        T? Start(Loader loader) => (T?)(stored is null ? workspace.Instances.Find(id, typeof(T)) : loader.Add(id, stored, typeof(T)));

        string Place() => root is null ? $"Object {id}" : $"The root '{root}'";
    }

    public async Task PrefetchAsync<T>(IEnumerable<Ref<T>?> references, CancellationToken cancellationToken)
        where T : class
    {
        workspace.Untyped.Use();
        var wanted = references.OfType<Ref<T>>().Where(reference => reference.Loaded is null).ToList();
        if (wanted.Find(reference => reference.Link.Origin != workspace) is { } foreign)
        {
            throw workspace.Owner.RefuseForeign(foreign.Link.Origin!.Owner, "A reference");
        }

        var ids = wanted.ConvertAll(reference => reference.Link.Id);
        var stored = await workspace.Untyped.LoadAsync(ids, cancellationToken);
        var targets = await RunAsync(Start, () => $"A Ref<{TypeNames.Show(typeof(T))}>", cancellationToken);
        for (var i = 0; i < wanted.Count; i++)
        {
            wanted[i].Supply(targets[i]);
        }

        List<T> Start(Loader loader) => [.. ids.Select((id, i) => (T)loader.Add(id, stored[i] ?? throw Dangling.Error(id), typeof(T)))];
    }

    /// <inheritdoc cref="ObjectScope.DecodeAsync"/>
    public ValueTask<List<T>> DecodeAsync<T>(Func<List<T>> pick, Func<string> place, CancellationToken cancellationToken)
        where T : Loaded
    {
        return RunAsync(Start, place, cancellationToken);

        List<T> Start(Loader loader)
        {
            var values = pick();
            values.ForEach(loader.Add);
            return values;
        }
    }

    // Runs one load, of what is added to it at its start. If it fails, the transaction is as it was.
    private async ValueTask<T> RunAsync<T>(Func<Loader, T> start, Func<string> place, CancellationToken cancellationToken)
    {
        using var exclusive = await ExcludeAsync(cancellationToken);
        var loader = new Loader(workspace);
        try
        {
            workspace.Untyped.Use();
            return await loader.RunAsync(start, cancellationToken);
        }
        catch (MappingFault fault)
        {
            loader.Undo();
            throw MappingFault.Explain(fault, place(), "loaded");
        }
        catch
        {
            loader.Undo();
            throw;
        }
    }

    private bool IsLoaded(ObjectId id)
    {
        using var locked = workspace.Gate.EnterScope();
        return !IsUnderWay && workspace.Instances.ById[id] is not null;
    }
}
