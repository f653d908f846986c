namespace OrleansPbr.Comparison.Counting;

/// <summary>
/// Counting, and a search for cycles: pretend that a suspect is deleted, and follow the decrements. If its own count would fall
/// to zero, it is garbage. Any entry that the local root does not reach is a suspect. A trial counts only if no site that it
/// passed has changed meanwhile.
/// </summary>
internal sealed class TrialDeletion : AcknowledgedCounting
{
    private const int TrialsPerTick = 8;

    private int turn;
    private long changes;

    public override void Handle(int id) => changes++;

    public override async Task TickAsync()
    {
        int[] suspects = [.. Counts.Keys.Except(Trace(Roots)).Order()];
        for (var trial = 0; trial < Math.Min(TrialsPerTick, suspects.Length); trial++)
        {
            await EndsInTimeAsync(TryAsync(suspects[turn++ % suspects.Length]), Period);
        }
    }

    protected override Task AdjustAsync(int target, int change)
    {
        changes++;
        return base.AdjustAsync(target, change);
    }

    protected override Task<object?> ServeAsync(int from, object message)
    {
        if (message is not Pretend(var deleted, var decremented))
        {
            changes++;
            return base.ServeAsync(from, message);
        }

        int[] zeroed =
        [
            .. decremented.CountBy(id => id).Where(id => id.Value >= Counts.GetValueOrDefault(id.Key)).Select(id => id.Key),
        ];
        var held = Trace(Counts.Keys.Except(deleted).Except(zeroed).Concat(Roots));
        return Reply(new Outcome([.. Imports.Except(held)], zeroed, changes));
    }

    private async Task TryAsync(int suspect)
    {
        var outcomes = new Dictionary<int, Outcome>();
        async Task<Outcome> AskAsync(int site) =>
            (Outcome)
                (
                    await CallAsync(
                        site,
                        new Pretend(
                            [suspect],
                            [.. outcomes.Values.SelectMany(each => each.Released).Where(id => SiteOf(id) == site)]
                        )
                    )
                )!;

        for (var due = new SortedSet<int> { Index }; due.Count > 0;)
        {
            var site = due.Min;
            due.Remove(site);
            var (before, now) = (outcomes.GetValueOrDefault(site), await AskAsync(site));
            if (before is not null && before.Changes != now.Changes)
            {
                return;
            }

            outcomes[site] = now;
            due.UnionWith(now.Released.Except(before?.Released ?? []).Select(SiteOf));
        }

        if (outcomes[Index].Zeroed.Contains(suspect))
        {
            var again = await Task.WhenAll(outcomes.Keys.Select(AskAsync));
            if (again.Select(outcome => outcome.Changes).SequenceEqual(outcomes.Values.Select(outcome => outcome.Changes)))
            {
                Counts.Remove(suspect);
                Release();
            }
        }
    }

    private sealed record Pretend(int[] Deleted, int[] Decremented);

    private sealed record Outcome(int[] Released, int[] Zeroed, long Changes);
}
