namespace OrleansPbr.Typed;

/// <summary>Waits for the store on the caller's thread, where the program cannot await.</summary>
internal static class Blocking
{
    private static readonly Lock PoolGate = new();

    public static T Wait<T>(Func<Task<T>> work)
    {
        // The work must not come back to a grain's scheduler or to a UI thread, which is the one that waits.
        var isFree = SynchronizationContext.Current is null && TaskScheduler.Current == TaskScheduler.Default;
        var running = isFree ? work() : Task.Run(work);

        // The answer needs a thread of the pool. Left to itself, the pool makes up for blocked ones by a few each second.
        var hasAddedThread = !running.IsCompleted && Thread.CurrentThread.IsThreadPoolThread && TryChangeLeastThreads(by: 1);
        try
        {
            return running.GetAwaiter().GetResult();
        }
        finally
        {
            if (hasAddedThread)
            {
                TryChangeLeastThreads(by: -1);
            }
        }
    }

    // False if the application has fixed the pool's size.
    private static bool TryChangeLeastThreads(int by)
    {
        lock (PoolGate)
        {
            ThreadPool.GetMinThreads(out var workers, out var completionPorts);
            return ThreadPool.SetMinThreads(workers + by, completionPorts);
        }
    }
}
