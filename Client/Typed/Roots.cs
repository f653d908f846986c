using OrleansPbr.Mapping;
using OrleansPbr.Objects;
using OrleansPbr.Stored;

namespace OrleansPbr.Typed;

/// <summary>The roots as one transaction sees them. Those that it sets wait here, since their targets may have no ids yet.</summary>
internal sealed class Roots(Workspace workspace)
{
    // The entry is null for a root that was removed. Most transactions change no root.
    private Dictionary<string, Entry?>? changed;

    public IEnumerable<Entry> Targets => changed?.Values.OfType<Entry>() ?? [];

    public async Task<T?> GetAsync<T>(string name, CancellationToken cancellationToken)
        where T : class
    {
        Names.Check(name, "root name");
        workspace.Untyped.Use();
        lock (workspace.Gate)
        {
            if (changed is not null && changed.TryGetValue(name, out var set))
            {
                return set is null ? null : As<T>(name, set);
            }
        }

        if (workspace.Classes.IsDue)
        {
            await workspace.KnowClassesAsync(RootEntry.IdOf(Names.OfRoot(name)), cancellationToken);
        }

        if (await workspace.Untyped.GetRootAsync(name, cancellationToken) is not { } id)
        {
            return null;
        }

        return await workspace.Loading.LoadAsync<T>(id, root: name, cancellationToken) ?? throw Dangling.Error(id);
    }

    public async Task<T> GetOrCreateAsync<T>(string name, Func<T> create, CancellationToken cancellationToken)
        where T : class
    {
        ArgumentNullException.ThrowIfNull(create);
        using var write = workspace.Writes.Begin();
        if (await GetAsync<T>(name, cancellationToken) is { } root)
        {
            return root;
        }

        root = create();
        lock (workspace.Gate)
        {
            // Of calls that are awaited together, all must get the object that is stored.
            if (changed?.GetValueOrDefault(name) is { } first)
            {
                return As<T>(name, first);
            }

            Set(name, root);
            return root;
        }
    }

    public void Set(string name, object value)
    {
        Names.Check(name, "root name");
        using var locked = workspace.Gate.EnterScope();
        workspace.Untyped.UseForWriting();
        changed ??= [];
        changed[name] = workspace.Instances.TrackGiven(value);
    }

    public void Remove(string name)
    {
        using var locked = workspace.Gate.EnterScope();
        workspace.Untyped.RemoveRoot(name);
        changed ??= [];
        changed[name] = null;
    }

    /// <summary>Once the targets have their ids.</summary>
    public void Write()
    {
        if (changed is null)
        {
            return;
        }

        foreach (var (name, entry) in changed.Where(root => root.Value is not null))
        {
            workspace.Untyped.SetRoot(name, entry!.Id);
        }
    }

    public void Clear() => changed = null;

    private static T As<T>(string name, Entry entry)
        where T : class =>
        entry.Instance as T ?? throw MappingFault.Explain(IdentityMap.NotA(entry, typeof(T)), $"The root '{name}'", "loaded");
}
