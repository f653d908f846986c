using OrleansPbr.Comparison.Arena;

namespace OrleansPbr.Comparison.Tracing;

/// <summary>
/// Liskov and Ladin: sites report how their entries lead to remote objects, and a service traces those reports. A machine that
/// never fails stands for its replicas. Reports are of different moments, so each is judged with what the next says the mutator
/// has handled since. All that a silent site may hold counts as rooted.
/// </summary>
internal sealed class CentralService : Site
{
    private readonly HashSet<int> entries = [];
    private readonly HashSet<int> handled = [];
    private readonly List<(int Target, int To)> sent = [];

    // The service's own.
    private readonly Task<object?>?[] asked = new Task<object?>?[Addresses.SiteCount];
    private readonly HashSet<int>[] mayHold = [.. Addresses.AllSites.Select(_ => new HashSet<int>())];
    private Report?[] earlier = new Report?[Addresses.SiteCount];

    public override void Handle(int id) => handled.Add(id);

    public override Task<object?> ExportAsync(int target, int to)
    {
        _ = IsOwn(target) && entries.Add(target);
        sent.Add((target, to));
        return Reply();
    }

    public override Task TickAsync()
    {
        Sweep(Trace(Roots.Concat(entries)).Contains);
        return Index == Addresses.SiteCount ? JudgeAsync() : Task.CompletedTask;
    }

    protected override Task<object?> ServeAsync(int from, object message)
    {
        if (message is Garbage(var ids))
        {
            entries.ExceptWith(ids);
            return Reply();
        }

        var report = new Report(
            Next(Roots),
            entries.ToDictionary(id => id, id => Next(Heap.GetValueOrDefault(id, []))),
            [.. handled],
            [.. sent]
        );
        handled.Clear();
        sent.RemoveAll(each => !InTransit.Contains(each.Target));
        return Reply(report);
    }

    // The first entries and remote objects on the ways from these.
    private int[] Next(IEnumerable<int> starts)
    {
        var (seen, next) = (new HashSet<int>(), new List<int>());
        for (var grey = new Stack<int>(starts.Where(seen.Add)); grey.TryPop(out var id);)
        {
            if (!IsOwn(id) || entries.Contains(id))
            {
                next.Add(id);
            }
            else
            {
                Heap.GetValueOrDefault(id, []).FindAll(seen.Add).ForEach(grey.Push);
            }
        }

        return [.. next];
    }

    private async Task JudgeAsync()
    {
        var isFresh = Array.ConvertAll(asked, call => call is null);
        await EndsInTimeAsync(
            Task.WhenAll(Addresses.AllSites.Select(site => asked[site] ??= InsistAsync(site, new Poll()))),
            Period
        );
        var reports = Array.ConvertAll(asked, call => call!.IsCompleted ? (Report?)call.Result : null);
        foreach (var site in Addresses.AllSites.Where(site => reports[site] is not null))
        {
            asked[site] = null;
            mayHold[site] = [.. isFresh[site] && earlier[site] is not null ? [] : mayHold[site], .. reports[site]!.Held];
        }

        reports.SelectMany(report => report?.Sent ?? []).ToList().ForEach(each => mayHold[each.To].Add(each.Target));
        var judged = Addresses.AllSites.Where(site => earlier[site] is not null && reports[site] is not null).ToList();
        var paths = judged.SelectMany(site => earlier[site]!.Paths).ToDictionary();
        var live = Addresses
            .AllSites.SelectMany(site =>
                judged.Contains(site) ? earlier[site]!.Rooted.Concat(reports[site]!.Handled) : mayHold[site]
            )
            .ToHashSet();
        for (var grey = new Stack<int>(live); grey.TryPop(out var id);)
        {
            paths.GetValueOrDefault(id, []).Where(live.Add).ToList().ForEach(grey.Push);
        }

        paths.Keys.Except(live).GroupBy(SiteOf).ToList().ForEach(some => Send(some.Key, new Garbage([.. some])));
        earlier = [.. reports.Select((report, site) => isFresh[site] ? report : null)];
    }

    private sealed record Poll;

    private sealed record Garbage(int[] Entries);

    private sealed record Report(int[] Rooted, Dictionary<int, int[]> Paths, int[] Handled, (int Target, int To)[] Sent)
    {
        public IEnumerable<int> Held => Rooted.Concat(Handled).Concat(Paths.Values.SelectMany(next => next));
    }
}
