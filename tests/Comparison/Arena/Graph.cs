namespace OrleansPbr.Comparison.Arena;

/// <summary>The whole graph as the mutator means it, which no site can see.</summary>
internal sealed class Graph
{
    private readonly Dictionary<int, List<int>> references = Addresses.AllSites.ToDictionary(root => root, _ => new List<int>());

    public IEnumerable<int> Objects => references.Keys;

    public List<int> this[int id] => references[id];

    public void Apply(Step step)
    {
        if (step.Act == Act.Create)
        {
            references[step.Target] = [];
        }

        if (step.Act != Act.Drop)
        {
            references[step.Holder].Add(step.Target);
        }

        if (step.Act is Act.Move or Act.Drop)
        {
            references[step.Source].Remove(step.Target);
        }
    }

    /// <summary>Each reachable object, with the one before it on a shortest way from a root. A root has itself.</summary>
    public Dictionary<int, int> Reach()
    {
        var before = Addresses.AllSites.ToDictionary(root => root);
        for (var queue = new Queue<int>(before.Keys); queue.TryDequeue(out var id);)
        {
            references[id].FindAll(target => before.TryAdd(target, id)).ForEach(queue.Enqueue);
        }

        return before;
    }
}
