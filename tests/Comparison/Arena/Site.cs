namespace OrleansPbr.Comparison.Arena;

/// <summary>One address space: its objects, and the points where a collector hooks into the mutator.</summary>
internal abstract class Site : Node
{
    public static readonly TimeSpan Period = TimeSpan.FromMilliseconds(500);

    public Dictionary<int, List<int>> Heap { get; } = [];

    /// <summary>References that this site has sent, and whose arrival it has not heard of.</summary>
    public List<int> InTransit { get; } = [];

    /// <summary>The mutator waits for this before it does anything here.</summary>
    public Task MayRun { get; protected set; } = Task.CompletedTask;

    public bool IsCollecting { get; set; }

    /// <summary>The site's own root, and the references in transit.</summary>
    protected IEnumerable<int> Roots => InTransit.Prepend(Index);

    /// <summary>Runs again and again, with a rest of one <see cref="Period"/>.</summary>
    public abstract Task TickAsync();

    /// <summary>A reference leaves. What this gives travels with it.</summary>
    public virtual Task<object?> ExportAsync(int target, int to) => Reply();

    /// <summary>A reference has arrived, and has been stored.</summary>
    public virtual Task ImportAsync(int target, int from, object? rider) => Task.CompletedTask;

    /// <summary>The mutator passes, makes, sends, stores or drops a reference to the object.</summary>
    public virtual void Handle(int id) { }

    /// <summary>The mutator has let go of a reference.</summary>
    public virtual void Release() { }

    protected static int SiteOf(int id) => Addresses.SiteOf(id);

    protected bool IsOwn(int id) => SiteOf(id) == Index;

    /// <summary>Adds what the objects reach inside this site, with the remote objects that it refers to. Gives what was new.</summary>
    protected List<int> Trace(IEnumerable<int> from, HashSet<int> marked)
    {
        var found = from.Where(marked.Add).ToList();
        for (var next = 0; next < found.Count; next++)
        {
            found.AddRange(Heap.GetValueOrDefault(found[next], []).Where(marked.Add));
        }

        return found;
    }

    protected HashSet<int> Trace(IEnumerable<int> from)
    {
        var marked = new HashSet<int>();
        Trace(from, marked);
        return marked;
    }

    protected void Sweep(Func<int, bool> survives)
    {
        foreach (var id in Heap.Keys.Where(id => !survives(id)).ToList())
        {
            Heap.Remove(id);
            ReportFreed(id);
        }
    }
}
