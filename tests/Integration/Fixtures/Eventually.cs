namespace OrleansPbr.Tests.Fixtures;

internal static class Eventually
{
    /// <summary>The limit only ends a test that would hang; it is no target.</summary>
    public static async Task TrueAsync(Func<Task<bool>> condition)
    {
        using var limit = new CancellationTokenSource(TimeSpan.FromMinutes(2));
        while (!await condition())
        {
            Assert.False(limit.IsCancellationRequested, "The condition never came true.");
            await Task.Delay(100);
        }
    }
}
