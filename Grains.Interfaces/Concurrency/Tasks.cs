using System.Runtime.CompilerServices;

namespace OrleansPbr.Concurrency;

/// <summary>The only ways in which a task is left running, or awaited without throwing its failure.</summary>
internal static class Tasks
{
    private const ConfigureAwaitOptions EitherWay =
        ConfigureAwaitOptions.ContinueOnCapturedContext | ConfigureAwaitOptions.SuppressThrowing;

    /// <summary>Waits for a task whose outcome is read afterwards, or belongs to another caller.</summary>
    public static ConfiguredTaskAwaitable WhenEnded(this Task task, bool onCapturedContext = true) =>
        task.ConfigureAwait(onCapturedContext ? EitherWay : ConfigureAwaitOptions.SuppressThrowing);

    /// <summary>As <see cref="WhenEnded"/>, but for no longer than <paramref name="limit"/>. The task itself goes on.</summary>
    public static ConfiguredTaskAwaitable WhenEndedOrAfter(
        this Task task,
        TimeSpan limit,
        TimeProvider time,
        CancellationToken stopWaiting = default
    ) => task.WaitAsync(limit, time, stopWaiting).ConfigureAwait(EitherWay);

    /// <summary>Waits for work whose failure is tolerated.</summary>
    public static async Task LogFailureAsync(this Task task, Action<Exception> log)
    {
        try
        {
            await task;
        }
        catch (Exception error)
        {
            log(error);
        }
    }

    /// <summary>Waits for work until the caller gives up. If the work fails after that, the failure is logged.</summary>
    public static Task<T> WaitOrAbandonAsync<T>(this Task<T> task, Action<Exception> logFailure, CancellationToken giveUp) =>
        giveUp.CanBeCanceled ? ResultUnlessAbandonedAsync(task, logFailure, giveUp) : task;

    /// <inheritdoc cref="WaitOrAbandonAsync{T}"/>
    public static async Task WaitOrAbandonAsync(this Task task, Action<Exception> logFailure, CancellationToken giveUp)
    {
        try
        {
            await task.WaitAsync(giveUp);
        }
        catch (OperationCanceledException) when (giveUp.IsCancellationRequested)
        {
            task.RunInBackground(logFailure);
            throw;
        }
    }

    /// <summary>Leaves work running that nobody waits for.</summary>
    public static void RunInBackground(this Task task, Action<Exception> logFailure)
    {
        if (!task.IsCompletedSuccessfully)
        {
            _ = task.LogFailureAsync(logFailure);
        }
    }

    private static async Task<T> ResultUnlessAbandonedAsync<T>(Task<T> task, Action<Exception> logFailure, CancellationToken giveUp)
    {
        await WaitOrAbandonAsync((Task)task, logFailure, giveUp);
        return await task;
    }
}
