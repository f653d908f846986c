using OrleansPbr.Cli.Export;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Cli.Import;

/// <summary>A file that has been read and checked.</summary>
internal interface IImportSource
{
    KeyGraph Graph { get; }

    /// <summary>The roots that the file names itself; null for an edge list.</summary>
    IReadOnlyDictionary<string, int>? Roots { get; }

    int? Find(string key);

    long BytesOf(int key);

    /// <summary>The objects of the keys in <paramref name="order"/>, each of which has an id; the other keys have none.</summary>
    IEnumerable<(int Key, StoredObject Object)> Objects(List<int> order, ObjectId[] ids);
}

internal sealed record ImportResult(
    long Objects,
    long References,
    long Skipped,
    long SkippedReferences,
    IReadOnlyList<string> Roots
);

/// <summary>Stores what the roots reach as one bulk load, so that an import is all or nothing.</summary>
internal sealed class Importer(UntypedStore store, IImportSource source, int bunchObjects, CancellationToken cancellationToken)
{
    private const long BunchBytes = 16 << 20;
    private const int KeysPerHolder = 1_000_000;

    private long objects;
    private long references;

    public static async Task RefuseExistingAsync(
        UntypedTransaction transaction,
        IEnumerable<string> names,
        CancellationToken cancellationToken
    )
    {
        foreach (var name in names)
        {
            if (await transaction.GetRootAsync(name, cancellationToken) is not null)
            {
                throw new ToolException(
                    $"The root '{name}' exists. Nothing was imported. Remove it with pbr unroot, or pick another name with --root."
                );
            }
        }
    }

    /// <summary>A root without a key holds every key.</summary>
    public async Task<ImportResult> RunAsync(Dictionary<string, int?> roots, Bar bar)
    {
        var graph = source.Graph;
        var order = graph.Reach(roots.ContainsValue(null) ? Enumerable.Range(0, graph.Keys.Count) : roots.Values.OfType<int>());
        foreach (var key in order.Where(key => graph.TargetsOf(key).Count > StoreLimits.ReferencesPerObject))
        {
            throw new ToolException(
                $"The key '{graph.Keys[key]}' has {graph.TargetsOf(key).Count:N0} edges, and the limit of references in one object is "
                    + $"{StoreLimits.ReferencesPerObject:N0}. Nothing was imported."
            );
        }

        using var load = await store.BeginLoadAsync(cancellationToken);
        var ids = Place(load, order);
        foreach (var (key, stored) in source.Objects(order, ids))
        {
            await WriteAsync(load, ids[key], stored);
            bar.Report((double)objects / order.Count);
        }

        var holder = roots.ContainsValue(null) ? await HoldAsync(load, ids) : default;
        await load.CommitAsync(
            async transaction =>
            {
                await RefuseExistingAsync(transaction, roots.Keys, cancellationToken);
                foreach (var (name, key) in roots)
                {
                    transaction.SetRoot(name, key is { } number ? ids[number] : holder);
                }
            },
            cancellationToken
        );
        return new ImportResult(
            objects,
            references,
            graph.Keys.Count - order.Count,
            graph.Edges - order.Sum(key => (long)graph.TargetsOf(key).Count),
            [.. roots.Keys]
        );
    }

    private ObjectId[] Place(BulkLoad load, List<int> order)
    {
        var ids = new ObjectId[source.Graph.Keys.Count];
        var near = default(ObjectId);
        var count = 0;
        var bytes = 0L;
        foreach (var key in order)
        {
            if (count == bunchObjects || bytes >= BunchBytes)
            {
                near = default;
                count = 0;
                bytes = 0;
            }

            ids[key] = load.NewId(near);
            near = ids[key];
            count++;
            bytes += source.BytesOf(key);
        }

        return ids;
    }

    private async Task<ObjectId> HoldAsync(BulkLoad load, ObjectId[] ids)
    {
        var holders = new List<ObjectId>();
        foreach (var held in ids.Chunk(KeysPerHolder))
        {
            holders.Add(load.NewId());
            await WriteAsync(load, holders[^1], KeyedObjects.Holder(held));
        }

        return holders is [var only] ? only : await HoldAsync(load, [.. holders]);
    }

    private ValueTask WriteAsync(BulkLoad load, ObjectId id, StoredObject stored)
    {
        objects++;
        references += stored.References.Length;
        return load.WriteAsync(id, stored, cancellationToken);
    }
}
