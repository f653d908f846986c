using OrleansPbr.Runtime;

namespace OrleansPbr.Tests.Fixtures;

/// <summary>
/// A graph from text such as <c>root -> a@1 -> b@2 -> a; b -> c@1</c>. Each object gets a bunch of its own on the silo after its '@',
/// or joins another's as in <c>d@a</c>. A name that starts with "root" is a root, and an object that it names.
/// </summary>
internal sealed partial class TestGraph(UntypedStore store, Homes homes)
{
    private readonly Dictionary<string, ObjectId> ids = [];

    public ObjectId this[string name] => ids[name];

    public static ObjectId NewIdOn(Func<ObjectId> newId, Homes homes, int silo)
    {
        while (true)
        {
            if (newId() is var id && homes.IndexOf(id.Bunch) == silo % homes.Silos.Length)
            {
                return id;
            }
        }
    }

    public static StoredObject Node(params IEnumerable<ObjectId> references) => new("node", [], [.. references]);

    public static Task UnrootAsync(UntypedStore store, string root) =>
        store.RunAsync(transaction =>
        {
            transaction.RemoveRoot(root);
            return Task.CompletedTask;
        });

    public async Task AddAsync(string text)
    {
        using var transaction = await store.BeginAsync();
        foreach (var path in text.Split(';'))
        {
            var steps = path.Split("->", StringSplitOptions.TrimEntries).Select(step => Declare(transaction, step)).ToList();
            foreach (var (from, to) in steps.Zip(steps.Skip(1)))
            {
                transaction.Write(from, Node([.. (await transaction.LoadAsync(from))!.References, to]));
            }
        }

        await transaction.CommitAsync();
    }

    /// <summary>Drops one reference and, in the same commit, gives it to another holder if one is named.</summary>
    public Task UnlinkAsync(string from, string to, string? newHolder = null) =>
        store.RunAsync(async transaction =>
        {
            transaction.Write(ids[from], Node((await transaction.LoadAsync(ids[from]))!.References.Remove(ids[to])));
            if (newHolder is not null)
            {
                transaction.Write(ids[newHolder], Node((await transaction.LoadAsync(ids[newHolder]))!.References.Add(ids[to])));
            }
        });

    /// <summary>The names of the objects that still exist, in order, without the roots.</summary>
    public async Task<string> SurvivorsAsync()
    {
        using var transaction = await store.BeginReadAsync();
        var names = ids
            .Keys.Where(name => !name.StartsWith("root", StringComparison.Ordinal))
            .Order(StringComparer.Ordinal)
            .ToList();
        var objects = await transaction.LoadAsync(names.ConvertAll(name => ids[name]));
        return string.Join(' ', names.Where((_, i) => objects[i] is not null));
    }

    private ObjectId Declare(UntypedTransaction transaction, string step)
    {
        var (name, place) = step.Split('@') is [var left, var right] ? (left, right) : (step, "1");
        if (!ids.TryGetValue(name, out var id))
        {
            ids[name] = id = int.TryParse(place, out var silo)
                ? NewIdOn(() => transaction.NewId(), homes, silo - 1)
                : transaction.NewId(ids[place]);
            transaction.Write(id, Node());
            if (name.StartsWith("root", StringComparison.Ordinal))
            {
                transaction.SetRoot(name, id);
            }
        }

        return id;
    }
}
