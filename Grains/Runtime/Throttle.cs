using System.Diagnostics.CodeAnalysis;
using OrleansPbr.Concurrency;

namespace OrleansPbr.Runtime;

/// <summary>
/// Keeps collection out of the clients' way. On a bunch's turn it works in short slices. Off it, work that ran beside a client's
/// call is followed by idle time, so that it stays within its budget.
/// </summary>
/// <param name="runtime">The silo.</param>
/// <param name="budget">The share of the time that each lane works while there are clients.</param>
/// <param name="lanes">How much work runs side by side.</param>
/// <param name="sliceItems">How many objects, pairs or suspects one turn deals with.</param>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore never makes a wait handle.")]
internal sealed class Throttle(SiloRuntime runtime, double budget, int lanes, int sliceItems)
{
    /// <summary>How often work that fell behind the commits tries to catch up off the turn, before it finishes on it.</summary>
    public const int MostCatchUps = 4;

    // Timers are too coarse for less.
    private static readonly TimeSpan ShortestIdle = TimeSpan.FromMilliseconds(4);

    // A cut that waits for a lane holds locks in other bunches.
    private static readonly TimeSpan LongestIdle = TimeSpan.FromMilliseconds(500);

    private readonly SemaphoreSlim freeLanes = new(lanes);
    private int clientCalls;
    private long owedTicks;
    private long idleTicks;

    public int SliceItems => sliceItems;

    /// <summary>How long an average lane has been held idle so far.</summary>
    public TimeSpan IdleTime => TimeSpan.FromTicks(Volatile.Read(ref idleTicks) / lanes);

    // Not atomic, since only whether it changes matters.
    public void NoteClientCall() => clientCalls++;

    /// <summary>For work on a bunch's turn. Disposing the result records how long clients had to wait.</summary>
    public Pause MeasurePause() => new(runtime, runtime.Time.GetTimestamp());

    public Task<T> OffTurnAsync<T>(Func<T> work) => RunAsync(() => runtime.OffTurnAsync(work));

    public Task OffTurnAsync(Action work) =>
        OffTurnAsync(() =>
        {
            work();
            return true;
        });

    /// <summary>For the database's share of the work too. Once the silo is stopping, no more work starts.</summary>
    public async Task<T> RunAsync<T>(Func<Task<T>> work)
    {
        await freeLanes.WaitAsync();
        var started = runtime.Time.GetTimestamp();
        var callsBefore = Volatile.Read(ref clientCalls);
        try
        {
            runtime.Shutdown.ThrowIfStopping();
            return await work();
        }
        finally
        {
            var metClients = Volatile.Read(ref clientCalls) != callsBefore;
            var worked = metClients ? runtime.Time.GetElapsedTime(started) : TimeSpan.Zero;
            ReleaseLaneAsync(worked).RunInBackground(runtime.Log.BackgroundWorkFailed);
        }
    }

    private async Task ReleaseLaneAsync(TimeSpan worked)
    {
        var owed = (long)Math.Clamp(worked.Ticks * (1 - budget) / budget, 0, LongestIdle.Ticks);
        if (Interlocked.Add(ref owedTicks, owed) >= ShortestIdle.Ticks)
        {
            var idle = Interlocked.Exchange(ref owedTicks, 0);
            await Task.Delay(TimeSpan.FromTicks(idle), runtime.Time, runtime.Shutdown.Stopping).WhenEnded();
            Interlocked.Add(ref idleTicks, idle);
        }

        freeLanes.Release();
    }

    internal readonly struct Pause(SiloRuntime runtime, long started) : IDisposable
    {
        public void Dispose() => runtime.Instruments.CountPause(runtime.Time.GetElapsedTime(started));
    }
}
