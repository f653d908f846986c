using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Collection;

/// <summary>Random mutations and collections, against a plain graph in memory.</summary>
public sealed class OracleTests
{
    private readonly Dictionary<ObjectId, List<ObjectId>> objects = [];
    private readonly Dictionary<string, ObjectId> roots = [];

    [Theory]
    [InlineData(1, 1, false)]
    [InlineData(2, 1, true)]
    [InlineData(3, 3, false)]
    [InlineData(4, 3, true)]
    public async Task After_each_collection_exactly_the_reachable_objects_exist(int seed, int silos, bool autoGc)
    {
        await using var cluster = await TestStore.StartAsync(silos, options => (options.AutoGc, options.GcBudget) = (autoGc, 1));
        var random = new Random(seed);
        long freed = 0;
        for (var round = 0; round < 25; round++)
        {
            for (var commit = random.Next(1, 20); commit > 0; commit--)
            {
                await MutateAsync(cluster.Untyped, random.Next());
            }

            await cluster.Store.CollectAsync();

            var (reachable, ids) = (Reachable(), objects.Keys.ToList());
            using var reader = await cluster.Untyped.BeginReadAsync();
            foreach (var (id, stored) in ids.Zip(await reader.LoadAsync(ids)))
            {
                Assert.Equal(reachable.Contains(id) ? objects[id] : null, stored?.References.ToList());
                freed += stored is null && objects.Remove(id) ? 1 : 0;
            }

            var stats = await cluster.Store.GetStatisticsAsync();
            var pairs = objects
                .SelectMany(holder => holder.Value.Select(target => (holder.Key.Bunch, target)))
                .Concat(roots.Values.Select(target => (Bunch: 0L, target)))
                .Where(pair => pair.Bunch != pair.target.Bunch)
                .Distinct()
                .Count();
            Assert.Equal((reachable.Count, pairs, pairs), (stats.Objects, stats.Stubs, stats.Scions));
        }

        await cluster.AssertHoldsAsync(objects.Count);
        Assert.InRange(freed, 100, long.MaxValue);
    }

    private async Task MutateAsync(UntypedStore store, int seed)
    {
        var (changed, root, target) = await store.RunAsync(transaction =>
        {
            // A retry after a conflict with a collector makes the same choices.
            var random = new Random(seed);
            var changed = ChangeObjects(transaction, random);
            var root = $"root{random.Next(6)}";
            var target = random.Next(8) switch
            {
                0 => (ObjectId?)null,
                1 or 2 => changed.Keys.First(),
                _ => roots.TryGetValue(root, out var kept) ? kept : null,
            };
            if (target is { } id)
            {
                transaction.SetRoot(root, id);
            }
            else
            {
                transaction.RemoveRoot(root);
            }

            return Task.FromResult((changed, root, target));
        });

        changed.ToList().ForEach(change => objects[change.Key] = change.Value);
        roots.Remove(root);
        if (target is { } rooted)
        {
            roots[root] = rooted;
        }
    }

    private Dictionary<ObjectId, List<ObjectId>> ChangeObjects(UntypedTransaction transaction, Random random)
    {
        var known = Reachable().ToList();
        var changed = new Dictionary<ObjectId, List<ObjectId>>();
        var born = random.Next(1, 6);
        ObjectId Any() =>
            known[random.Next(2) == 0 ? random.Next(known.Count) : Math.Max(0, known.Count - 1 - random.Next(born))];
        for (var count = 0; count < born; count++)
        {
            known.Add(transaction.NewId(known.Count > 0 && random.Next(3) > 0 ? Any() : default));
            changed[known[^1]] = [];
        }

        for (var count = random.Next(1, 16); count > 0; count--)
        {
            var holder = Any();
            var references = changed[holder] = changed.GetValueOrDefault(holder) ?? [.. objects[holder]];
            if (references.Count > 0 && random.Next(3) == 0)
            {
                references.RemoveAt(random.Next(references.Count));
            }
            else
            {
                references.Add(Any());
            }
        }

        changed.ToList().ForEach(change => transaction.Write(change.Key, TestGraph.Node(change.Value)));
        return changed;
    }

    private HashSet<ObjectId> Reachable()
    {
        var reached = roots.Values.ToHashSet();
        for (var grey = new Queue<ObjectId>(reached); grey.TryDequeue(out var id);)
        {
            objects[id].FindAll(reached.Add).ForEach(grey.Enqueue);
        }

        return reached;
    }
}
