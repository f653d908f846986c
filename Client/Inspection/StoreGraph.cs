using System.Runtime.InteropServices;
using System.Text;
using OrleansPbr.Objects;

namespace OrleansPbr.Inspection;

/// <summary>A stub or a scion: bunch <paramref name="Source"/> refers to the node <paramref name="Target"/>.</summary>
internal readonly record struct LinkEnd(long Source, int Target) : IComparable<LinkEnd>
{
    public int CompareTo(LinkEnd other) =>
        Source != other.Source ? Source.CompareTo(other.Source) : Target.CompareTo(other.Target);
}

/// <summary>
/// The shape of one snapshot, without its payloads. A node is an object, a root entry, or an id that is named and was not found.
/// </summary>
internal sealed class StoreGraph
{
    private readonly Dictionary<ObjectId, int> numbers = [];
    private readonly List<Node> nodes = [];
    private readonly List<int> edges = [];
    private readonly Dictionary<int, string> rootNames = [];

    public int Count => nodes.Count;

    /// <summary>The names of the root entries, by node. An entry without an edge is a root that was removed.</summary>
    public IReadOnlyDictionary<int, string> RootNames => rootNames;

    public List<LinkEnd> Stubs { get; } = [];

    public List<LinkEnd> Scions { get; } = [];

    /// <summary>The references into other bunches that have no stub.</summary>
    public List<(int Holder, int Target)> Unstubbed { get; } = [];

    /// <summary>The nodes that are objects.</summary>
    public IEnumerable<int> Objects => Enumerable.Range(0, Count).Where(node => Exists(node) && !rootNames.ContainsKey(node));

    public ObjectId IdOf(int node) => nodes[node].Id;

    public bool Exists(int node) => nodes[node].Exists;

    public ReadOnlySpan<int> EdgesOf(int node) =>
        CollectionsMarshal.AsSpan(edges).Slice(nodes[node].FirstEdge, nodes[node].Edges);

    public int NumberOf(ObjectId id)
    {
        if (!numbers.TryGetValue(id, out var number))
        {
            number = nodes.Count;
            numbers[id] = number;
            nodes.Add(new Node(id, Exists: false, 0, 0));
        }

        return number;
    }

    public async Task AddAsync(long bunch, IAsyncEnumerable<BunchPage> pages)
    {
        var stubbed = new HashSet<ObjectId>();
        await foreach (var page in pages)
        {
            stubbed.UnionWith(page.Stubs);
            Stubs.AddRange(page.Stubs.Select(target => new LinkEnd(bunch, NumberOf(target))));
            Scions.AddRange(page.Scions.Select(scion => new LinkEnd(scion.Bunch, NumberOf(new ObjectId(bunch, scion.Slot)))));
            var block = new ObjectBlockReader(bunch, page.Objects);
            while (block.MoveNext())
            {
                Add(block, stubbed);
            }
        }
    }

    /// <summary>The references to ids that were not found.</summary>
    public List<(int Holder, int Target)> FindDangling()
    {
        var dangling = new List<(int Holder, int Target)>();
        for (var holder = 0; holder < Count; holder++)
        {
            foreach (var target in EdgesOf(holder))
            {
                if (!Exists(target))
                {
                    dangling.Add((holder, target));
                }
            }
        }

        return dangling;
    }

    /// <summary>The stubs without a scion, and the scions without a stub.</summary>
    public IEnumerable<(LinkEnd End, bool IsStub)> FindUnmatched()
    {
        Stubs.Sort();
        Scions.Sort();
        var stub = 0;
        var scion = 0;
        while (stub < Stubs.Count || scion < Scions.Count)
        {
            if (scion == Scions.Count || (stub < Stubs.Count && Stubs[stub].CompareTo(Scions[scion]) < 0))
            {
                yield return (Stubs[stub], true);
                stub++;
            }
            else if (stub == Stubs.Count || Stubs[stub] != Scions[scion])
            {
                yield return (Scions[scion], false);
                scion++;
            }
            else
            {
                stub++;
                scion++;
            }
        }
    }

    /// <summary>Sets the flags of all that the starts reach. It does not go on from a node whose flag is set.</summary>
    public void Reach(IEnumerable<int> starts, bool[] reached)
    {
        var grey = new Stack<int>(starts);
        while (grey.TryPop(out var node))
        {
            if (!reached[node])
            {
                reached[node] = true;
                foreach (var target in EdgesOf(node))
                {
                    grey.Push(target);
                }
            }
        }
    }

    public bool[] ReachFromRoots()
    {
        var reached = new bool[Count];
        Reach(rootNames.Keys, reached);
        return reached;
    }

    public string Describe(int holder) =>
        rootNames.TryGetValue(holder, out var name) ? $"Root '{name}'" : $"Object {IdOf(holder)}";

    private void Add(ObjectBlockReader block, HashSet<ObjectId> stubbed)
    {
        var holder = NumberOf(block.Id);
        nodes[holder] = new Node(block.Id, Exists: true, edges.Count, block.References.Length);
        if (block.Id.Bunch == RootEntry.Bunch)
        {
            rootNames[holder] = Encoding.UTF8.GetString(block.Payload.Span);
        }

        foreach (var target in block.References)
        {
            edges.Add(NumberOf(target));
            if (target.Bunch != block.Id.Bunch && !stubbed.Contains(target))
            {
                Unstubbed.Add((holder, edges[^1]));
            }
        }
    }

    private readonly record struct Node(ObjectId Id, bool Exists, int FirstEdge, int Edges);
}
