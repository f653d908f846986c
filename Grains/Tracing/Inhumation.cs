using OrleansPbr.Heap;

namespace OrleansPbr.Tracing;

/// <summary>
/// The Inhumation technique (Graph Summarizer, section 2.1): builds a summary from a view, in time and space linear in the bunch,
/// while the bunch goes on serving.
/// </summary>
internal static class Inhumation
{
    private const int None = -1;
    private const int Several = -2;

    public static BunchSummary Summarize(HeapView view, IEnumerable<Suspect> allSuspects)
    {
        ObjectId[] suspects = [.. allSuspects.Where(suspect => suspect.Since <= view.Timestamp).Select(suspect => suspect.Key)];
        var scions = view.AliveScions().OrderBy(scion => scion.Key).ToArray();
        var stubs = view.AliveStubs().OrderBy(stub => stub.End.Key).ToArray();
        var roots = Enumerable.Range(0, view.Rows).Where(view.IsRoot).ToArray();

        var nodeOfStub = FilledWithNone(view.Stubs);
        for (var i = 0; i < stubs.Length; i++)
        {
            nodeOfStub[stubs[i].Index] = scions.Length + i;
        }

        var nodes = scions.Length + stubs.Length;
        var nodeOfRow = FormParts(view, scions.Select(scion => scion.Row).Concat(roots), ref nodes);
        var edges = scions.Select((scion, node) => (From: node, To: nodeOfRow[scion.Row])).ToList();
        AddEdgesOfParts(view, nodeOfRow, nodeOfStub, nodes, edges);

        var summary = new BunchSummary(
            Array.ConvertAll(scions, scion => scion.Key),
            Array.ConvertAll(stubs, stub => stub.End.Key),
            Adjacency.From(nodes, edges, reversed: false),
            Adjacency.From(nodes, edges, reversed: true),
            Array.ConvertAll(roots, row => nodeOfRow[row]),
            suspects,
            SuspectNodes: []
        );
        return summary with { SuspectNodes = Array.ConvertAll(suspects, NodeOf) };

        int NodeOf(ObjectId suspect)
        {
            if (suspect.Bunch != view.Heap.Bunch)
            {
                return summary.FindStub(suspect);
            }

            var row = view.Heap.RowOf(suspect.Slot);
            return view.Has(row) ? nodeOfRow[row] : None;
        }
    }

    // A component that only one part refers to joins that part, so a chain or a tree becomes a single node.
    private static int[] FormParts(HeapView view, IEnumerable<int> enteredRows, ref int nodes)
    {
        // The part that refers to each component, and once the component is reached, the part that it belongs to.
        var components = Components.Find(view);
        var partOf = FilledWithNone(components.Count);
        foreach (var row in enteredRows)
        {
            partOf[components.Of[row]] = Several;
        }

        var nodeOfRow = new int[view.Rows];
        foreach (var row in components.Order)
        {
            var own = components.Of[row];
            if (partOf[own] is None or Several)
            {
                partOf[own] = nodes;
                nodes++;
            }

            var part = partOf[own];
            nodeOfRow[row] = part;
            foreach (var edge in view.EdgesOfRow(row))
            {
                if (Edge.IsLocal(edge) && components.Of[edge] != own)
                {
                    ref var holder = ref partOf[components.Of[edge]];
                    holder = holder == None || holder == part ? part : Several;
                }
            }
        }

        return nodeOfRow;
    }

    // Dropping only repeats that follow each other is cheap, and gets most of them.
    private static void AddEdgesOfParts(HeapView view, int[] nodeOfRow, int[] nodeOfStub, int nodes, List<(int, int)> edges)
    {
        var lastHolder = FilledWithNone(nodes);
        for (var row = 0; row < view.Rows; row++)
        {
            var from = nodeOfRow[row];
            foreach (var edge in view.EdgesOfRow(row))
            {
                var to = Edge.IsLocal(edge) ? nodeOfRow[edge] : nodeOfStub[Edge.StubOf(edge)];
                if (to != None && to != from && lastHolder[to] != from)
                {
                    lastHolder[to] = from;
                    edges.Add((from, to));
                }
            }
        }
    }

    private static int[] FilledWithNone(int length)
    {
        var array = new int[length];
        Array.Fill(array, None);
        return array;
    }
}
