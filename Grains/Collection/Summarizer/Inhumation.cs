using OrleansPbr.Bunches.Heap;

namespace OrleansPbr.Collection.Summarizer;

/// <summary>Builds a summary from a view, in time and space linear in the bunch, while the bunch goes on serving.</summary>
internal static class Inhumation
{
    private const int None = -1;
    private const int Several = -2;

    public static BunchSummary Summarize(HeapView view, IEnumerable<(ObjectId Id, long Since)> allSuspects)
    {
        ObjectId[] suspects = [.. allSuspects.Where(suspect => suspect.Since <= view.Timestamp).Select(suspect => suspect.Id)];
        var scions = view.AliveScions().OrderBy(scion => scion.Key).ToArray();
        var stubs = view.AliveStubs().OrderBy(stub => stub.Link.Key).ToArray();
        var nodeOfStub = Filled(view.Stubs);
        for (var i = 0; i < stubs.Length; i++)
        {
            nodeOfStub[stubs[i].Index] = scions.Length + i;
        }

        var roots = Enumerable.Range(0, view.Rows).Where(view.IsRoot).ToArray();
        var nodes = scions.Length + stubs.Length;
        var nodeOfRow = FormParts(view, scions.Select(scion => scion.Row).Concat(roots), ref nodes);
        var edges = scions.Select((scion, node) => (From: node, To: nodeOfRow[scion.Row])).ToList();

        // Dropping only repeats that follow each other is cheap, and gets most of them.
        var lastHolder = Filled(nodes);
        for (var row = 0; row < view.Rows; row++)
        {
            foreach (var edge in view.EdgesOfRow(row))
            {
                var (from, to) = (nodeOfRow[row], edge >= 0 ? nodeOfRow[edge] : nodeOfStub[~edge]);
                if (to != None && to != from && lastHolder[to] != from)
                {
                    lastHolder[to] = from;
                    edges.Add((from, to));
                }
            }
        }

        var summary = new BunchSummary(
            Array.ConvertAll(scions, scion => scion.Key),
            Array.ConvertAll(stubs, stub => stub.Link.Key),
            Adjacency.From(nodes, edges, reversed: false),
            Adjacency.From(nodes, edges, reversed: true),
            Array.ConvertAll(roots, row => nodeOfRow[row]),
            suspects,
            []
        );
        return summary with { SuspectNodes = Array.ConvertAll(suspects, NodeOf) };

        int NodeOf(ObjectId suspect) =>
            suspect.Bunch == view.Heap.Bunch && view.Heap.RowOf(suspect.Slot) is var row && view.Has(row)
                ? nodeOfRow[row]
                : summary.FindStub(suspect);
    }

    // A component that only one part refers to joins that part, so a chain or a tree becomes a single node.
    private static int[] FormParts(HeapView view, IEnumerable<int> enteredRows, ref int nodes)
    {
        var components = Components.Find(view);
        var holder = Filled(components.Count);
        foreach (var row in enteredRows)
        {
            holder[components.Of[row]] = Several;
        }

        var nodeOfRow = new int[view.Rows];
        foreach (var row in components.Order)
        {
            var own = components.Of[row];
            var node = nodeOfRow[row] = holder[own] = holder[own] >= 0 ? holder[own] : nodes++;
            foreach (var edge in view.EdgesOfRow(row))
            {
                if (edge >= 0 && components.Of[edge] is var held && held != own)
                {
                    holder[held] = holder[held] == None || holder[held] == node ? node : Several;
                }
            }
        }

        return nodeOfRow;
    }

    private static int[] Filled(int length)
    {
        var array = new int[length];
        Array.Fill(array, None);
        return array;
    }
}
