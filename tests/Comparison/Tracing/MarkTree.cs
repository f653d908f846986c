using OrleansPbr.Comparison.Arena;

namespace OrleansPbr.Comparison.Tracing;

/// <summary>
/// Hudak and Keller: marking while the mutator runs. Each remote child gets a mark task, whose reply is the uptree task.
/// The mutator starts a task for whatever it handles, and marking is over when no such task has found anything new.
/// </summary>
internal sealed class MarkTree : Site
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(2);

    private readonly List<Task> mutatorTasks = [];
    private HashSet<int> white = [];
    private HashSet<int> visited = [];
    private bool foundWhite;

    // Negative once it has been reclaimed.
    private int round;
    private int led;

    public override void Handle(int id)
    {
        if (round > 0)
        {
            mutatorTasks.Add(MarkAsync(round, [id]));
        }
    }

    public override Task TickAsync() => Index == 0 ? EndsInTimeAsync(LeadAsync(++led), Patience) : Task.CompletedTask;

    protected override async Task<object?> ServeAsync(int from, object message)
    {
        // A mutator's task can arrive before the round's beginning does.
        if (((message as Begin)?.Round ?? (message as Mark)?.Round) is { } newer && newer > Math.Abs(round))
        {
            (round, white, visited) = (newer, [.. Heap.Keys], []);
            mutatorTasks.Clear();
        }

        switch (message)
        {
            case Mark(var number, var id) when number == round:
                await MarkAsync(number, [id]);
                break;
            case Finish(var number) when number == round:
                await Task.WhenAll([MarkAsync(number, Roots), .. mutatorTasks]);
                (var isQuiet, foundWhite) = (!foundWhite, false);
                return isQuiet;
            case Reclaim(var number) when number == round:
                Sweep(id => !white.Contains(id));
                round = -number;
                break;
        }

        return false;
    }

    private async Task LeadAsync(int number)
    {
        Task<object?[]> AllAsync(object message) => Task.WhenAll(Addresses.AllSites.Select(site => CallAsync(site, message)));
        await AllAsync(new Begin(number));
        for (var quietLaps = 0; quietLaps < 2 && led == number;)
        {
            quietLaps = (await AllAsync(new Finish(number))).Contains(false) ? 0 : quietLaps + 1;
        }

        await (led == number ? AllAsync(new Reclaim(number)) : Task.CompletedTask);
    }

    private Task<object?[]> MarkAsync(int number, IEnumerable<int> ids)
    {
        var found = Trace(ids, visited);
        foundWhite |= white.Overlaps(found);
        white.ExceptWith(found);
        return Task.WhenAll(found.Where(id => !IsOwn(id)).Select(id => CallAsync(SiteOf(id), new Mark(number, id))));
    }

    private sealed record Begin(int Round);

    private sealed record Mark(int Round, int Id);

    private sealed record Finish(int Round);

    private sealed record Reclaim(int Round);
}
