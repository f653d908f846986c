using OrleansPbr.Concurrency;

namespace OrleansPbr.Tests.Concurrency;

public sealed class BatcherTests
{
    private readonly TaskCompletionSource firstIsSent = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource firstMayEnd = new();
    private readonly List<int[]> batches = [];

    [Fact]
    public async Task Those_who_arrive_during_a_trip_share_the_next()
    {
        var batcher = new Batcher<int, int>(SendAsync, TaskScheduler.Default);
        var first = batcher.SendAsync(1);
        await firstIsSent.Task;
        var rest = Enumerable.Range(2, 20).Select(batcher.SendAsync).ToList();

        firstMayEnd.SetResult();

        Assert.Equal(Enumerable.Range(1, 21).Select(request => -request), await Task.WhenAll([first, .. rest]));
        Assert.Equal([1, 20], batches.Select(batch => batch.Length));
    }

    [Fact]
    public async Task A_batch_that_hangs_is_overtaken_again_and_again()
    {
        var batcher = new Batcher<int, int>(SendAsync, TaskScheduler.Default, overtaking: TimeProvider.System);
        var first = batcher.SendAsync(1);
        await firstIsSent.Task;

        Assert.Equal((-2, -3), (await batcher.SendAsync(2), await batcher.SendAsync(3)));

        Assert.False(first.IsCompleted);
        firstMayEnd.SetResult();
        Assert.Equal(-1, await first);
    }

    private async Task<int[]> SendAsync(IReadOnlyList<int> batch)
    {
        batches.Add([.. batch]);
        await (firstIsSent.TrySetResult() ? firstMayEnd.Task : Task.CompletedTask);
        return [.. batch.Select(request => -request)];
    }
}
