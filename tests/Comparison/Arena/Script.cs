namespace OrleansPbr.Comparison.Arena;

/// <summary>Writes a workload down, step by step.</summary>
internal sealed class Script
{
    private readonly List<Step> steps = [];
    private int made;
    private int? built;

    public Graph Graph { get; } = new();

    public int Create(int holder, int site)
    {
        var id = (++made * Addresses.SiteCount) + site;
        Add(new Step(Act.Create, holder, id, id));
        return id;
    }

    public void Copy(int source, int target, int holder) => Add(new Step(Act.Copy, holder, target, source));

    public void Move(int source, int target, int holder) => Add(new Step(Act.Move, holder, target, source));

    public void Drop(int holder, int target) => Add(new Step(Act.Drop, holder, target, holder));

    /// <summary>A ring through the sites given, whose first object the holder refers to.</summary>
    public List<int> Ring(int holder, params IEnumerable<int> sites)
    {
        var ring = new List<int>();
        foreach (var site in sites)
        {
            ring.Add(Create(ring is [.., var last] ? last : holder, site));
        }

        Copy(holder, ring[0], ring[^1]);
        return ring;
    }

    public void EndBuilding() => built = steps.Count;

    public Workload Finish(string name) => new(name, [.. steps[..built!.Value]], [.. steps[built.Value..]]);

    private void Add(Step step)
    {
        if (built is not null)
        {
            var before = Graph.Reach();
            IEnumerable<int> WayTo(int id) => before[id] == id ? [id] : WayTo(before[id]).Append(id);
            step = step with { Way = [.. WayTo(step.Holder), .. step.Act is Act.Copy or Act.Move ? WayTo(step.Source) : []] };
        }

        steps.Add(step);
        Graph.Apply(step);
    }
}
