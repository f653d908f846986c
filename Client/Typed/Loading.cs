using System.Diagnostics.CodeAnalysis;
using OrleansPbr.Errors;
using OrleansPbr.Mapping;
using OrleansPbr.Stored;

namespace OrleansPbr.Typed;

/// <summary>
/// The loads of one transaction, each run by a <see cref="Loader"/>. Those that are awaited run one after another. A getter cannot queue
/// behind them, since one may be waiting for the getter's own thread. So a load that finds another half done undoes that, and the other
/// starts again when its fetch returns.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore never makes a wait handle.")]
internal sealed class Loading(Workspace workspace)
{
    private const int MostNested = 64;

    private readonly SemaphoreSlim oneAtATime = new(1, 1);

    // The load that waits for a fetch, and the one that the holder of the gate is running.
    private Loader? stalled;
    private Loader? running;
    private int nested;

    /// <summary>While a load is under way, some instances are only half filled. Ask under the gate.</summary>
    public bool IsUnderWay => stalled is not null || running is not null;

    /// <summary>The object that the program asked for last.</summary>
    public ObjectId LastLoaded { get; private set; }

    public int ObjectsLoaded { get; private set; }

    /// <summary>Waits for the awaited load that is under way, and keeps others out until the result is disposed.</summary>
    public ValueTask<Exclusive> ExcludeAsync(CancellationToken cancellationToken) => Exclusive.EnterAsync(oneAtATime, cancellationToken);

    /// <summary>Null if there is no such object. Errors name the <paramref name="root"/>, if it was reached by one.</summary>
    public async ValueTask<T?> LoadAsync<T>(ObjectId id, string? root, CancellationToken cancellationToken)
        where T : class
    {
        workspace.Untyped.Use();
        StoredObject? stored = null;
        if (!IsLoaded(id))
        {
            await workspace.KnowClassesAsync(id, cancellationToken);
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

        return (T?)instance;

        object? Start(Loader loader) => stored is null ? workspace.Instances.Find(id, typeof(T)) : loader.Add(id, stored, typeof(T));

        string Place() => root is null ? $"Object {id}" : $"The root '{root}'";
    }

    /// <summary>Loads objects together, so that they are siblings. Null stands for one that does not exist.</summary>
    public async Task<T?[]> LoadManyAsync<T>(IReadOnlyList<ObjectId> ids, CancellationToken cancellationToken)
        where T : class
    {
        await workspace.KnowClassesAsync(next: null, cancellationToken);
        var stored = await workspace.Untyped.LoadAsync(ids, cancellationToken);
        return (T?[])(await RunAsync(Start, () => $"A {TypeNames.Show(typeof(T))}", cancellationToken))!;

        T?[] Start(Loader loader) => [.. ids.Select((id, i) => stored[i] is { } found ? (T)loader.Add(id, found, typeof(T)) : null)];
    }

    public async Task PrefetchAsync(IEnumerable<IStrongRef?> references, CancellationToken cancellationToken)
    {
        workspace.Untyped.Use();
        var wanted = references.OfType<IStrongRef>().Where(reference => !reference.IsLoaded).ToList();
        if (wanted.Count == 0)
        {
            return;
        }

        if (wanted.Find(reference => reference.Link.Origin != workspace) is { } foreign)
        {
            throw workspace.Owner.RefuseForeign(foreign.Link.Origin!.Owner, "A reference");
        }

        var ids = wanted.ConvertAll(reference => reference.Link.Id);
        var stored = await workspace.Untyped.LoadAsync(ids, cancellationToken);
        var targets = (object[])(await RunAsync(Start, () => $"A Ref<{TypeNames.Show(wanted[0].TargetType)}>", cancellationToken))!;
        for (var i = 0; i < wanted.Count; i++)
        {
            wanted[i].Supply(targets[i]);
        }

        object[] Start(Loader loader) =>
            [.. ids.Select((id, i) => loader.Add(id, stored[i] ?? throw Dangling.Error(id), wanted[i].TargetType))];
    }

    /// <inheritdoc cref="ObjectScope.DecodeAsync"/>
    public async ValueTask DecodeAsync(IReadOnlyList<KeptValue> values, CancellationToken cancellationToken)
    {
        await RunAsync(Start, () => values[0].Place, cancellationToken);

        object? Start(Loader loader)
        {
            foreach (var value in values.Count > 1 ? values.Distinct() : values)
            {
                loader.Add(value);
            }

            return null;
        }
    }

    /// <summary>Takes a load as far as it gets, and gives what it must fetch to go on. If it fails, the transaction is as it was.</summary>
    public List<ObjectId>? Advance(Loader loader, Func<string> place)
    {
        using var locked = workspace.Gate.EnterScope();
        workspace.Untyped.Use();
        if (nested == MostNested)
        {
            var cause = $"{place()} cannot be loaded, since over {MostNested} loads are nested. An [OnDeserialized] method or a hash "
                + "uses a partial property, whose target does the same. Use that property later.";
            throw Refusal.Usage(cause).ToException();
        }

        if (stalled != loader)
        {
            Interrupt();
        }

        var outer = running;
        stalled = null;
        running = loader;
        nested++;
        try
        {
            var missing = loader.Advance();
            if (missing is null)
            {
                ObjectsLoaded += loader.Objects;
                outer?.Adopt(loader);
            }
            else
            {
                stalled = loader;
            }

            return missing;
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
        finally
        {
            running = outer;
            nested--;
        }
    }

    /// <summary>Undoes the load that waits for a fetch, if there is one. Call it under the gate.</summary>
    public void Interrupt()
    {
        stalled?.Undo();
        stalled = null;
    }

    /// <summary>Undoes a load whose fetch has failed. It does nothing to one that has ended.</summary>
    public void GiveUp(Loader loader)
    {
        using var locked = workspace.Gate.EnterScope();
        if (stalled == loader)
        {
            Interrupt();
        }
    }

    private async ValueTask<object?> RunAsync(Func<Loader, object?> start, Func<string> place, CancellationToken cancellationToken)
    {
        using var exclusive = await ExcludeAsync(cancellationToken);
        var loader = new Loader(workspace, start);
        try
        {
            while (Advance(loader, place) is { } missing)
            {
                loader.Supply(await workspace.Untyped.Reader.FetchAsync(missing, cancellationToken, loader.FollowsPlainReferences));
            }

            return loader.Result;
        }
        catch
        {
            GiveUp(loader);
            throw;
        }
    }

    private bool IsLoaded(ObjectId id)
    {
        using var locked = workspace.Gate.EnterScope();
        return !IsUnderWay && workspace.Instances.ById[id] is not null;
    }
}
