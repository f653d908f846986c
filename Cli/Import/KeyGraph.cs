namespace OrleansPbr.Cli.Import;

/// <summary>The shape of a file: its keys, numbered as they first appear, and the edges between them.</summary>
internal sealed class KeyGraph
{
    private readonly Dictionary<string, int> numbers = [];
    private readonly List<string> keys = [];
    private List<(int From, int To)> added = [];
    private int[] starts = [];
    private int[] targets = [];

    public IReadOnlyList<string> Keys => keys;

    public long Edges => starts[^1];

    public int? Find(string key) => numbers.TryGetValue(key, out var number) ? number : null;

    public int Add(string key)
    {
        if (!numbers.TryGetValue(key, out var number))
        {
            number = keys.Count;
            numbers.Add(key, number);
            keys.Add(key);
        }

        return number;
    }

    public void AddEdge(int from, int to) => added.Add((from, to));

    /// <summary>Ends the adding. Each key keeps its distinct edges, in the order of the file.</summary>
    public void Seal()
    {
        starts = new int[keys.Count + 1];
        added.ForEach(edge => starts[edge.From + 1]++);
        for (var key = 0; key < keys.Count; key++)
        {
            starts[key + 1] += starts[key];
        }

        int[] ends = [.. starts];
        targets = new int[added.Count];
        added.ForEach(edge => targets[ends[edge.From]++] = edge.To);
        added = [];

        var lastHolder = new int[keys.Count];
        var kept = 0;
        for (var key = 0; key < keys.Count; key++)
        {
            var first = kept;
            foreach (var target in targets.AsSpan(starts[key]..ends[key]))
            {
                if (lastHolder[target] != key + 1)
                {
                    lastHolder[target] = key + 1;
                    targets[kept++] = target;
                }
            }

            starts[key] = first;
        }

        starts[^1] = kept;
    }

    public ArraySegment<int> TargetsOf(int key) => new(targets, starts[key], starts[key + 1] - starts[key]);

    /// <summary>What the roots reach, breadth first from each in turn, so that neighbours come to share a bunch.</summary>
    public List<int> Reach(IEnumerable<int> roots)
    {
        var order = new List<int>();
        var met = new bool[keys.Count];
        var next = 0;
        foreach (var root in roots)
        {
            for (Meet(root); next < order.Count; next++)
            {
                foreach (var target in TargetsOf(order[next]))
                {
                    Meet(target);
                }
            }
        }

        return order;

        void Meet(int key)
        {
            if (!met[key])
            {
                met[key] = true;
                order.Add(key);
            }
        }
    }
}
