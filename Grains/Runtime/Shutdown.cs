using System.Diagnostics.CodeAnalysis;

namespace OrleansPbr.Runtime;

/// <summary>
/// Cancels a silo's collection when the silo stops. That loses nothing: a cut lands whole or not at all, and the marks of what
/// was left undone stay in the database.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The source has no timer and no wait handle.")]
internal sealed class Shutdown
{
    private readonly CancellationTokenSource stopping = new();
    private readonly WorkUnderWay running = new();

    public CancellationToken Stopping => stopping.Token;

    public bool IsStopping => stopping.IsCancellationRequested;

    public void ThrowIfStopping() => Stopping.ThrowIfCancellationRequested();

    /// <summary>Runs work that observes <see cref="Stopping"/>, and that <see cref="StopAsync"/> waits for.</summary>
    public async Task<T> RunAsync<T>(Func<Task<T>> work)
    {
        using var entry = running.Enter();
        ThrowIfStopping();
        return await work();
    }

    public async Task RunAsync(Func<Task> work)
    {
        using var entry = running.Enter();
        ThrowIfStopping();
        await work();
    }

    public async Task StopAsync()
    {
        await stopping.CancelAsync();
        await running.DrainAsync();
    }
}
