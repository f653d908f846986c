using OrleansPbr.Comparison.Counting;
using Pair = (int Site, int Target);

namespace OrleansPbr.Comparison.Hybrids;

/// <summary>
/// The paper's Algorithm 2, over reference listing. A detection forks along each leaving reference, and gathers the entering
/// references that lead there. Once it has left by all that enter, the candidate is garbage, unless a time stamp has moved.
/// </summary>
internal sealed class Summarizer(bool checksStamps = true) : ReferenceListing
{
    private const int CandidatesPerTick = 8;

    // Forking is exponential, and the paper sets no limit. The forks of a detection share this many messages.
    private const int Messages = 512;

    private readonly Dictionary<int, int> accesses = [];
    private int turn;

    public override void Handle(int id) => accesses[id] = accesses.GetValueOrDefault(id) + 1;

    public override Task TickAsync()
    {
        var rooted = Trace(Roots);
        Pair[] candidates = [.. Listed.Where(pair => !rooted.Contains(pair.Target)).Order()];
        for (var i = 0; i < Math.Min(CandidatesPerTick, candidates.Length); i++)
        {
            var candidate = candidates[turn++ % candidates.Length];
            Fork(new Detection(candidate, [candidate], [], [], Messages), candidate.Target);
        }

        return Task.CompletedTask;
    }

    protected override async Task<object?> ServeAsync(int from, object message)
    {
        switch (message)
        {
            case Detection detection when detection.Entering.Except(detection.Leaving).Any():
                Fork(detection, detection.Leaving[^1].Target);
                return null;
            case Detection detection:
                var checks = detection
                    .Stamps.GroupBy(stamp => stamp.Site)
                    .Select(some => CallAsync(some.Key, new Check([.. some])));
                if (!checksStamps || !(await Task.WhenAll(checks)).Contains(false))
                {
                    Send(SiteOf(detection.Candidate.Target), new Verdict(detection.Candidate));
                }

                return null;
            case Check(var stamps):
                return stamps.All(stamp => stamp == StampOf(stamp.Id));
            case Verdict(var garbage):
                Unlist(garbage);
                return null;
            default:
                return await base.ServeAsync(from, message);
        }
    }

    private Stamp StampOf(int id) => new(Index, id, accesses.GetValueOrDefault(id));

    private void Fork(Detection detection, int entry)
    {
        // A way may pass a reference twice, as it must in a figure of eight.
        var rooted = Trace(Roots);
        var leaving = Trace([entry])
            .Where(id => !IsOwn(id) && !rooted.Contains(id) && detection.Leaving.Count((Index, id)) < 2)
            .ToList();
        var holders = Heap.SelectMany(holder => holder.Value.Select(id => (Id: id, Holder: holder.Key)))
            .ToLookup(edge => edge.Id, edge => edge.Holder);
        foreach (var target in leaving.Take(detection.Messages))
        {
            var behind = new HashSet<int> { target };
            for (var grey = new Stack<int>(behind); grey.TryPop(out var id);)
            {
                holders[id].Where(behind.Add).ToList().ForEach(grey.Push);
            }

            Pair[] entering = [.. Listed.Where(pair => behind.Contains(pair.Target))];
            Send(
                SiteOf(target),
                new Detection(
                    detection.Candidate,
                    [.. detection.Entering.Union(entering)],
                    [.. detection.Leaving, (Index, target)],
                    [.. detection.Stamps.Union(behind.Select(StampOf))],
                    Math.Max(0, (detection.Messages / leaving.Count) - 1)
                )
            );
        }
    }

    private sealed record Stamp(int Site, int Id, int Accesses);

    private sealed record Detection(Pair Candidate, Pair[] Entering, Pair[] Leaving, Stamp[] Stamps, int Messages);

    private sealed record Check(Stamp[] Stamps);

    private sealed record Verdict(Pair Garbage);
}
