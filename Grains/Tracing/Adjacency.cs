namespace OrleansPbr.Tracing;

/// <summary>The neighbours of every node. Those of a node lie in <paramref name="Ends"/>, from its start to the next node's.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Adjacency")]
internal sealed record Adjacency(int[] Starts, int[] Ends)
{
    public static Adjacency From(int nodes, List<(int From, int To)> edges, bool reversed)
    {
        var starts = new int[nodes + 1];
        foreach (var (from, to) in edges)
        {
            starts[reversed ? to : from]++;
        }

        for (var node = 1; node <= nodes; node++)
        {
            starts[node] += starts[node - 1];
        }

        // Each node's stretch is filled from its end, which leaves its entry at its start.
        var ends = new int[edges.Count];
        foreach (var (from, to) in edges)
        {
            var node = reversed ? to : from;
            starts[node]--;
            ends[starts[node]] = reversed ? from : to;
        }

        return new Adjacency(starts, ends);
    }

    public ReadOnlySpan<int> Of(int node) => Ends.AsSpan(Starts[node]..Starts[node + 1]);
}
