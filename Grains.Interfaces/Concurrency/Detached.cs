namespace OrleansPbr.Concurrency;

/// <summary>
/// Starts work that serves many callers, or outlives the one that caused it. It runs under an empty execution context, so it
/// carries no request context, trace or other async-local value of whoever happened to come first.
/// </summary>
internal static class Detached
{
    private static readonly ExecutionContext Empty = CaptureEmpty();

    /// <summary>Whether the running code has no async-local value at all.</summary>
    public static bool IsCurrent => ExecutionContext.Capture() == Empty;

    /// <summary>Starts at once if the caller is already on <paramref name="scheduler"/>.</summary>
    public static Task RunAsync(Func<Task> work, TaskScheduler scheduler)
    {
        Task running = null!;
        ExecutionContext.Run(Empty, _ => running = StartAsync(work, scheduler), state: null);
        return running;
    }

    /// <summary>Leaves the caller's scheduler in the same way, and keeps its context.</summary>
    public static Task<T> RunInContextAsync<T>(Func<Task<T>> work, TaskScheduler scheduler)
    {
        if (IsOn(scheduler))
        {
            return work();
        }

        return Task.Factory.StartNew(work, CancellationToken.None, TaskCreationOptions.DenyChildAttach, scheduler).Unwrap();
    }

    private static bool IsOn(TaskScheduler scheduler) => TaskScheduler.Current == scheduler && SynchronizationContext.Current is null;

    private static Task StartAsync(Func<Task> work, TaskScheduler scheduler)
    {
        if (IsOn(scheduler))
        {
            return work();
        }

        return Task.Factory.StartNew(work, CancellationToken.None, TaskCreationOptions.DenyChildAttach, scheduler).Unwrap();
    }

    // .NET does not expose its empty context, and suppressing the flow would not clear it for work that starts at once.
    private static ExecutionContext CaptureEmpty()
    {
        ExecutionContext? empty = null;
        var thread = new Thread(() => empty = ExecutionContext.Capture());
        thread.UnsafeStart();
        thread.Join();
        return empty!;
    }
}
