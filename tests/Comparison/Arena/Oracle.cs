namespace OrleansPbr.Comparison.Arena;

/// <summary>Knows what is reachable, and judges each object that a collector frees.</summary>
internal sealed class Oracle(Timeline timeline)
{
    private readonly Graph graph = new();
    private readonly Dictionary<int, long> garbageSince = [];
    private readonly HashSet<int> gone = [];

    public int LiveFreed { get; private set; }

    public int Freed { get; private set; }

    public int Left => garbageSince.Count;

    /// <summary>From the death of an object until it was freed, summed over all.</summary>
    public TimeSpan Waited { get; private set; }

    /// <summary>At the moment when the step takes effect.</summary>
    public void Apply(Step step)
    {
        graph.Apply(step);
        if (step.Act is Act.Move or Act.Drop)
        {
            var live = graph.Reach();
            foreach (var id in graph.Objects.Where(id => !live.ContainsKey(id) && !gone.Contains(id)))
            {
                garbageSince.TryAdd(id, timeline.Now);
            }
        }
    }

    public void Free(int id)
    {
        if (!gone.Add(id))
        {
            timeline.Fail($"{id} was freed twice");
        }
        else if (garbageSince.Remove(id, out var since))
        {
            (Freed, Waited) = (Freed + 1, Waited + TimeSpan.FromTicks(timeline.Now - since));
        }
        else
        {
            LiveFreed++;
        }
    }
}
