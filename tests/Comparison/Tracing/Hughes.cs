using OrleansPbr.Comparison.Arena;

namespace OrleansPbr.Comparison.Tracing;

/// <summary>
/// Local collections spread the time from the roots, so only the stamps of garbage stand still. Each site knows the oldest stamp
/// that it has yet to pass on. An entry below the least of those, over all sites, is garbage.
/// </summary>
internal sealed class Hughes : Site
{
    private readonly Dictionary<int, long> entries = [];
    private readonly Dictionary<int, long> acknowledged = [];
    private readonly HashSet<int> unacknowledged = [];
    private long redo;
    private long leastRedoSinceAsked;
    private long threshold;
    private bool isAsking;

    private long Redo => unacknowledged.Select(exit => acknowledged[exit]).Append(redo).Min();

    public override void Handle(int id)
    {
        if (entries.ContainsKey(id))
        {
            Raise(id, Now);
        }
    }

    public override async Task ImportAsync(int target, int from, object? rider)
    {
        if (!IsOwn(target))
        {
            var now = acknowledged[target] = Math.Max(Now, acknowledged.GetValueOrDefault(target));
            await InsistAsync(SiteOf(target), new Stamps([(target, now)]));
        }
    }

    public override Task TickAsync()
    {
        entries.Where(entry => entry.Value < threshold).ToList().ForEach(entry => entries.Remove(entry.Key));

        // Newest first, so that each object is marked once, with the newest stamp that reaches it.
        var marked = new HashSet<int>();
        var exits = Roots
            .Select(root => KeyValuePair.Create(root, Now))
            .Concat(entries.OrderByDescending(entry => entry.Value))
            .SelectMany(start => Trace([start.Key], marked).Where(id => !IsOwn(id)).Select(id => (Id: id, Stamp: start.Value)))
            .ToList();
        Sweep(marked.Contains);
        acknowledged.Keys.Except(marked).ToList().ForEach(exit => acknowledged.Remove(exit));
        var raised = exits.FindAll(exit => exit.Stamp > acknowledged[exit.Id]);
        unacknowledged.Clear();
        unacknowledged.UnionWith(raised.Select(exit => exit.Id));
        redo = Now;
        leastRedoSinceAsked = Math.Min(leastRedoSinceAsked, Redo);
        raised.GroupBy(exit => SiteOf(exit.Id)).ToList().ForEach(some => Start(() => PassOnAsync(some.Key, [.. some])));
        if (Index == 0 && !isAsking)
        {
            Start(FindThresholdAsync);
        }

        return Task.CompletedTask;
    }

    protected override Task<object?> ServeAsync(int from, object message)
    {
        if (message is Stamps(var stamps))
        {
            Array.ForEach(stamps, stamp => Raise(stamp.Id, stamp.Stamp));
            return Reply();
        }

        // The least over the whole time since the last question, since sites are not asked at one instant.
        threshold = Math.Max(threshold, ((Threshold)message).Stamp);
        (var least, leastRedoSinceAsked) = (leastRedoSinceAsked, Redo);
        return Reply(least);
    }

    private void Raise(int id, long stamp)
    {
        if (!entries.TryAdd(id, stamp) && stamp > entries[id])
        {
            redo = Math.Min(redo, entries[id]);
            leastRedoSinceAsked = Math.Min(leastRedoSinceAsked, redo);
            entries[id] = stamp;
        }
    }

    private async Task PassOnAsync(int owner, (int Id, long Stamp)[] stamps)
    {
        await CallAsync(owner, new Stamps(stamps));
        foreach (var (id, stamp) in stamps.Where(exit => acknowledged.ContainsKey(exit.Id)))
        {
            acknowledged[id] = Math.Max(acknowledged[id], stamp);
        }
    }

    private async Task FindThresholdAsync()
    {
        isAsking = true;
        var redos = await Task.WhenAll(Addresses.AllSites.Select(site => InsistAsync(site, new Threshold(threshold))));
        (threshold, isAsking) = (Math.Max(threshold, redos.Cast<long>().Min()), false);
    }

    private sealed record Stamps((int Id, long Stamp)[] Raised);

    private sealed record Threshold(long Stamp);
}
