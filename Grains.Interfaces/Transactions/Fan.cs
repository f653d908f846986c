namespace OrleansPbr.Transactions;

internal static class Fan
{
    /// <summary>Runs work for each item, at most <paramref name="width"/> at once. A failure is thrown after all work has stopped.</summary>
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
        var taken = -1;
        await Task.WhenAll(
            Enumerable
                .Range(0, Math.Min(width, items.Count))
                .Select(async _ =>
                {
                    for (var i = Interlocked.Increment(ref taken); i < items.Count; i = Interlocked.Increment(ref taken))
                    {
                        results[i] = await work(items[i]);
                    }
                })
        );
        return results;
    }
}
