namespace OrleansPbr.Collection;

/// <summary>
/// Keeps collection out of the clients' way. On a bunch's turn it works in short slices. Off it, work that ran beside
/// a client's call is followed by a rest, so that it stays within its budget.
/// </summary>
/// <param name="silo">The silo.</param>
/// <param name="budget">The share of the time that each lane works while there are clients.</param>
/// <param name="lanes">How much work runs side by side.</param>
/// <param name="sliceItems">How many objects, links or suspects one turn deals with.</param>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Design", "CA1001", Justification = "The semaphore never makes a wait handle.")]
internal sealed class Pace(SiloContext silo, double budget, int lanes, int sliceItems)
{
    // Timers are too coarse for less.
    private static readonly TimeSpan ShortestRest = TimeSpan.FromMilliseconds(4);

    // A cut that waits for a lane holds locks in other bunches.
    private static readonly TimeSpan LongestRest = TimeSpan.FromMilliseconds(500);

    private readonly SemaphoreSlim freeLanes = new(lanes);
    private int clientCalls;
    private long owedTicks;
    private long restedTicks;

    public Shutdown Shutdown { get; } = new();

    public int SliceItems => sliceItems;

    /// <summary>How long an average lane has rested so far.</summary>
    public TimeSpan Rested => TimeSpan.FromTicks(Volatile.Read(ref restedTicks) / lanes);

    // Not atomic, since only whether it changes matters.
    public void NoteClientCall() => clientCalls++;

    /// <summary>Disposing it records a pause.</summary>
    public Turn TakeTurn() => new(silo, silo.Time.GetTimestamp());

    public Task<T> OffTurnAsync<T>(Func<T> work) => RunAsync(() => silo.OffTurnAsync(work));

    /// <summary>For the database's share of the work too. Once the silo is stopping, no more work starts.</summary>
    public async Task<T> RunAsync<T>(Func<Task<T>> work)
    {
        await freeLanes.WaitAsync();
        var (started, callsBefore) = (silo.Time.GetTimestamp(), Volatile.Read(ref clientCalls));
        try
        {
            Shutdown.ThrowIfStopping();
            return await work();
        }
        finally
        {
            _ = RestAsync(Volatile.Read(ref clientCalls) == callsBefore ? default : silo.Time.GetElapsedTime(started));
        }
    }

    public Task OffTurnAsync(Action work) =>
        OffTurnAsync(() =>
        {
            work();
            return true;
        });

    private async Task RestAsync(TimeSpan worked)
    {
        var owed = (long)Math.Clamp(worked.Ticks * (1 - budget) / budget, 0, LongestRest.Ticks);
        if (Interlocked.Add(ref owedTicks, owed) >= ShortestRest.Ticks)
        {
            var rest = Interlocked.Exchange(ref owedTicks, 0);
            await Task.Delay(TimeSpan.FromTicks(rest), silo.Time, Shutdown.Stopping)
                .ConfigureAwait(ConfigureAwaitOptions.ContinueOnCapturedContext | ConfigureAwaitOptions.SuppressThrowing);
            Interlocked.Add(ref restedTicks, rest);
        }

        freeLanes.Release();
    }

    internal readonly struct Turn(SiloContext silo, long started) : IDisposable
    {
        public void Dispose() => silo.Instruments.CountPause(silo.Time.GetElapsedTime(started));
    }
}
