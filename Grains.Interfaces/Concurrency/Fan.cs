namespace OrleansPbr.Concurrency;

/// <summary>Runs work for each of many items, a few at once. A failure is thrown after all work has stopped.</summary>
internal static class Fan
{
    /// <summary>Gives the results in the order of the items.</summary>
    public static async Task<TResult[]> OutAsync<TItem, TResult>(
        IReadOnlyList<TItem> items,
        int width,
        Func<TItem, Task<TResult>> work
    )
    {
        if (items.Count == 1)
        {
            return [await work(items[0])];
        }

        var results = new TResult[items.Count];
        await ForEachIndexAsync(items.Count, width, async index => results[index] = await work(items[index]));
        return results;
    }

    public static Task OutAsync<TItem>(IReadOnlyList<TItem> items, int width, Func<TItem, Task> work) =>
        ForEachIndexAsync(items.Count, width, index => work(items[index]));

    private static Task ForEachIndexAsync(int count, int width, Func<int, Task> work)
    {
        if (count == 1)
        {
            return work(0);
        }

        var lastTaken = -1;
        var lanes = new Task[Math.Min(width, count)];
        for (var lane = 0; lane < lanes.Length; lane++)
        {
            lanes[lane] = RunLaneAsync();
        }

        return Task.WhenAll(lanes);

        async Task RunLaneAsync()
        {
            var index = Interlocked.Increment(ref lastTaken);
            while (index < count)
            {
                await work(index);
                index = Interlocked.Increment(ref lastTaken);
            }
        }
    }
}
