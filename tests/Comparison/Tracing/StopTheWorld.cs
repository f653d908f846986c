using OrleansPbr.Comparison.Arena;

namespace OrleansPbr.Comparison.Tracing;

/// <summary>Site 0 stops every mutator, has all sites mark from their roots, and has them sweep. It gives a round up that takes too long.</summary>
internal sealed class StopTheWorld : Site
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(2);

    private HashSet<int> marked = [];
    private TaskCompletionSource stopped = new();
    private int round;
    private int ended;
    private int led;

    public override async Task TickAsync()
    {
        if (Index == 0)
        {
            var number = ++led;
            var isComplete = await EndsInTimeAsync(MarkEverywhereAsync(number), Patience);
            Addresses.AllSites.ToList().ForEach(site => Send(site, new End(number, isComplete)));
        }
    }

    protected override async Task<object?> ServeAsync(int from, object message)
    {
        switch (message)
        {
            case Halt(var number) when number > Math.Max(round, ended):
                (round, marked) = (number, []);
                MayRun = (stopped = MayRun.IsCompleted ? new TaskCompletionSource() : stopped).Task;
                break;
            case Mark(var number, var ids) when number == round && number > ended:
                var remote = Trace(ids ?? Roots, marked).Where(id => !IsOwn(id));
                await Task.WhenAll(remote.GroupBy(SiteOf).Select(some => CallAsync(some.Key, new Mark(number, [.. some]))));
                break;
            case End(var number, var sweeps) when number >= round && number > ended:
                ended = number;
                Sweep(id => !sweeps || marked.Contains(id));
                stopped.TrySetResult();
                break;
        }

        return null;
    }

    private async Task MarkEverywhereAsync(int number)
    {
        await Task.WhenAll(Addresses.AllSites.Select(site => CallAsync(site, new Halt(number))));
        await Task.WhenAll(Addresses.AllSites.Select(site => CallAsync(site, new Mark(number, null))));
    }

    private sealed record Halt(int Round);

    /// <summary>Without ids, the roots. The reply comes once all that they reach is marked.</summary>
    private sealed record Mark(int Round, int[]? Ids);

    private sealed record End(int Round, bool Sweeps);
}
