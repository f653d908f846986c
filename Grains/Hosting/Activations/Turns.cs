namespace OrleansPbr.Hosting.Activations;

/// <summary>Runs calls as a reentrant grain does: they interleave at every await, but never run at the same time.</summary>
internal readonly struct Turns(TaskScheduler scheduler)
{
    /// <summary>For what lives outside any activation.</summary>
    public static Turns Create() => new(new ConcurrentExclusiveSchedulerPair().ExclusiveScheduler);

    public Task<T> RunAsync<T>(Func<Task<T>> call) =>
        Task.Factory.StartNew(call, CancellationToken.None, TaskCreationOptions.DenyChildAttach, scheduler).Unwrap();

    public Task RunAsync(Func<Task> call) =>
        Task.Factory.StartNew(call, CancellationToken.None, TaskCreationOptions.DenyChildAttach, scheduler).Unwrap();
}
