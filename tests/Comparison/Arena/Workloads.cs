using OrleansPbr.Cli.Import;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Comparison.Arena;

/// <summary>Each has live objects that stay, and drops others from the root of site 0.</summary>
internal static class Workloads
{
    private const int Root = 0;

    public static Workload[] All(int seed) =>
        [Trees(seed), Shared(seed), LocalCycles(seed), CrossSiteCycles(seed), Mutator(seed)];

    public static Workload Trees(int seed) => Forest("Trees", new Random(seed), extraReferences: 0);

    /// <summary>Without cycles. Garbage also refers to what stays.</summary>
    public static Workload Shared(int seed) => Forest("Shared", new Random(seed), extraReferences: 240);

    public static Workload LocalCycles(int seed) => Rings("Local cycles", new Random(seed), acrossSites: false);

    public static Workload CrossSiteCycles(int seed) => Rings("Cross-site cycles", new Random(seed), acrossSites: true);

    /// <summary>Creates, copies, moves and drops at random.</summary>
    public static Workload Mutator(int seed)
    {
        var (script, random) = (new Script(), new Random(seed));
        foreach (var root in Addresses.AllSites)
        {
            Tree(script, random, root, 15);
        }

        script.EndBuilding();
        for (var step = 0; step < 400; step++)
        {
            int[] live = [.. script.Graph.Reach().Keys];
            int[] sources = Array.FindAll(live, id => script.Graph[id].Count > 0);
            var (holder, choice) = (Pick(random, live), random.Next(10));
            var source = sources.Length == 0 ? Root : Pick(random, sources);
            if (choice < 4 || sources.Length == 0)
            {
                script.Create(holder, random.Next(Addresses.SiteCount));
            }
            else if (Pick(random, script.Graph[source]) is var target && (choice == 4 || script.Graph[holder].Contains(target)))
            {
                script.Drop(source, target);
            }
            else
            {
                (choice < 7 ? (Action<int, int, int>)script.Copy : script.Move)(source, target, holder);
            }
        }

        return script.Finish("Mutator");
    }

    /// <summary>Deals the keys out to the sites in turn, and then drops them all.</summary>
    public static Workload FromFile(string path, string? columns)
    {
        using var text = new TextFile(path, null, Console.Error.WriteLine);
        var keys = new EdgeList(text, new EdgeListOptions(columns), new Bar(null), default).Graph;
        var (script, ids) = (new Script(), new int[keys.Keys.Count]);
        var top = script.Create(Root, Root);
        foreach (var key in keys.Reach(Enumerable.Range(0, ids.Length)))
        {
            ids[key] = ids[key] != 0 ? ids[key] : script.Create(top, Addresses.SiteOf(key));
            foreach (var target in keys.TargetsOf(key))
            {
                if (ids[target] == 0)
                {
                    ids[target] = script.Create(ids[key], Addresses.SiteOf(target));
                }
                else
                {
                    script.Copy(ids[target], ids[target], ids[key]);
                }
            }
        }

        script.EndBuilding();
        script.Drop(Root, top);
        return script.Finish("Edge list");
    }

    private static int Pick(Random random, IReadOnlyList<int> ids) => ids[random.Next(ids.Count)];

    private static List<int> Tree(Script script, Random random, int holder, int objects)
    {
        var tree = new List<int>();
        while (tree.Count < objects)
        {
            tree.Add(script.Create(tree.Count == 0 ? holder : Pick(random, tree), random.Next(Addresses.SiteCount)));
        }

        return tree;
    }

    private static Workload Forest(string name, Random random, int extraReferences)
    {
        var script = new Script();
        var (dropped, kept) = (Tree(script, random, Root, 100), Tree(script, random, Root, 100));
        List<int> all = [.. dropped, .. kept];
        for (var extra = 0; extra < extraReferences; extra++)
        {
            var from = random.Next(all.Count - 1);
            var target = all[random.Next(from + 1, all.Count)];
            if (!script.Graph[all[from]].Contains(target))
            {
                script.Copy(
                    Pick(random, [.. script.Graph.Objects.Where(id => script.Graph[id].Contains(target))]),
                    target,
                    all[from]
                );
            }
        }

        script.EndBuilding();
        script.Drop(Root, dropped[0]);
        return script.Finish(name);
    }

    // Every other pair of rings is also linked backwards in two places, which makes two cycles that refer to each other.
    private static Workload Rings(string name, Random random, bool acrossSites)
    {
        var (script, firsts) = (new Script(), new List<int>());
        for (var count = 0; count < 32; count++)
        {
            var first = random.Next(Addresses.SiteCount);
            var ring = script.Ring(
                Root,
                Enumerable.Range(first, 6).Select(place => Addresses.SiteOf(acrossSites ? place : first))
            );
            if (count % 4 >= 2)
            {
                script.Copy(ring[1], ring[2], ring[4]);
                script.Copy(ring[^1], ring[0], ring[1]);
            }

            firsts.Add(ring[0]);
        }

        script.EndBuilding();
        firsts.Where((_, index) => index % 2 == 0).ToList().ForEach(first => script.Drop(Root, first));
        return script.Finish(name);
    }
}
