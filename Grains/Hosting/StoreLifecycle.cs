using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using OrleansPbr.Composition;
using OrleansPbr.Concurrency;
using OrleansPbr.Hosting.Activations;
using OrleansPbr.Hosting.Cluster;
using OrleansPbr.Runtime;
using OrleansPbr.Storage;
using OrleansPbr.Storage.Postgres;

namespace OrleansPbr.Hosting;

/// <summary>
/// Starts and stops the store with its silo. Orleans activates nothing on a silo that is no longer active, and only then
/// deactivates the application's grains, which may want to save. So the store stops in three steps:
/// <list type="number">
/// <item>While the silo is still active, collection is cancelled, and the silo stops sending messages to itself.</item>
/// <item>Once it is not, the bunches go to the other silos that serve. The last silo keeps them, without activations.</item>
/// <item>After the application's grains are gone, the silo refuses clients and closes the bunches that it kept.</item>
/// </list>
/// </summary>
internal sealed partial class StoreLifecycle(
    IDatabase database,
    SiloContext silo,
    StoreStatus status,
    ServingSilos serving,
    Residency residency,
    Rivals rivals,
    LeavingCalls leaving,
    PeriodicJobs periodicJobs,
    Membership membership,
    IClusterMembershipService members,
    IOptions<AdoNetClusteringSiloOptions> clustering,
    ILogger<StoreLifecycle> log
) : ILifecycleParticipant<ISiloLifecycle>, IDisposable
{
    // For a step that waits on a database or a silo that does not answer. Epochs make it safe to go on without it.
    private static readonly TimeSpan StepLimit = TimeSpan.FromSeconds(5);

    private readonly CancellationTokenSource closing = new();
    private Task jobs = Task.CompletedTask;
    private bool isOpen;

    public void Participate(ISiloLifecycle lifecycle)
    {
        const string Name = nameof(StoreLifecycle);
        lifecycle.Subscribe(Name, ServiceLifecycleStage.RuntimeInitialize - 1, _ => DetachAsync(OpenAsync), WithdrawAsync);
        lifecycle.Subscribe(Name, ServiceLifecycleStage.GrainDeactivation - 1, _ => DetachAsync(JoinAsync), CloseAsync);
        lifecycle.Subscribe(Name, ServiceLifecycleStage.BecomeActive, _ => Task.CompletedTask, HandOverAsync);
        lifecycle.Subscribe(Name, ServiceLifecycleStage.Active, _ => DetachAsync(ServeAsync), LeaveAsync);
    }

    // For a host that is disposed without having been stopped.
    public void Dispose()
    {
        status.Enter(StorePhase.Stopped);
        silo.Runtime.Shutdown.StopAsync().RunInBackground(log.BackgroundWorkFailed);
        closing.Cancel();
    }

    // What starts here lives as long as the silo, and must not keep the context of whoever started the host.
    private static Task DetachAsync(Func<Task> work) => Detached.RunAsync(work, TaskScheduler.Default);

    // Before the silo joins its cluster, so that a bad database leaves no dead member behind. A new store waits until the members
    // are known, unless they are kept in it.
    private async Task OpenAsync()
    {
        var keepsMembers = database is PostgresDatabase postgres && clustering.Value.DataSource == postgres.Source;
        if (keepsMembers || await database.ExistsAsync())
        {
            await database.OpenAsync();
            isOpen = true;
        }
    }

    private async Task JoinAsync()
    {
        if (!isOpen)
        {
            await rivals.SettleBeforeCreatingAsync();
            if (status.Phase == StorePhase.Refusing)
            {
                return;
            }

            await database.OpenAsync();
            isOpen = true;
        }

        // The note makes this silo a home for the others, once it is active.
        await silo.Horizon.ShareAsync();
    }

    private async Task ServeAsync()
    {
        if (status.Phase == StorePhase.Starting)
        {
            await serving.RefreshAsync();
            await rivals.SettleAsync();
        }

        if (status.Phase == StorePhase.Refusing)
        {
            await WithdrawAsync(CancellationToken.None);
            return;
        }

        await silo.Horizon.ShareAsync();
        await serving.RefreshAsync();
        status.Enter(StorePhase.Serving);
        jobs = periodicJobs.RunAsync(closing.Token);
    }

    private async Task LeaveAsync(CancellationToken hurry)
    {
        await AwaitStepAsync("collection to end", silo.Runtime.Shutdown.StopAsync(), hurry);
        await AwaitStepAsync("its own messages to be answered", leaving.BeginAsync(), hurry);
    }

    // Left to Orleans, bunches would move while the application's grains use them, and their commits would be refused.
    private async Task HandOverAsync(CancellationToken hurry)
    {
        await AwaitStepAsync("the membership to change", BecomeInactiveAsync(), hurry);
        var moved = Array.FindAll(residency.Residents, resident => !silo.Runtime.IsHomeOf(resident.Number));
        Array.ForEach(moved, resident => resident.Deactivate("The silo is leaving."));
        await AwaitStepAsync("bunches to move", Task.WhenAll(moved.Select(resident => resident.CloseAsync())), hurry);
    }

    private async Task BecomeInactiveAsync()
    {
        await foreach (var snapshot in members.MembershipUpdates.WithCancellation(closing.Token))
        {
            if (snapshot.GetSiloStatus(membership.LocalAddress) != SiloStatus.Active)
            {
                return;
            }
        }
    }

    private async Task CloseAsync(CancellationToken hurry)
    {
        status.Enter(StorePhase.Stopped);
        await closing.CancelAsync();
        await AwaitStepAsync("periodic work to end", jobs, hurry);
        await AwaitStepAsync("bunches to close", residency.CloseAsync(), hurry);
    }

    private async Task WithdrawAsync(CancellationToken hurry)
    {
        if (isOpen)
        {
            var withdrawing = Task.Run(silo.Horizon.WithdrawAsync, CancellationToken.None);
            await AwaitStepAsync("its horizon note to be removed", withdrawing, hurry);
        }
    }

    private async Task AwaitStepAsync(string step, Task running, CancellationToken hurry)
    {
        try
        {
            await running.WaitAsync(StepLimit, hurry);
        }
        catch (Exception error) when (error is TimeoutException or OperationCanceledException or PbrException)
        {
            LogStepSkipped(step, error.Message);
        }
    }

    [LoggerMessage(Level = LogLevel.Information, Message = "The silo stops without waiting for {Step}: {Cause}")]
    private partial void LogStepSkipped(string step, string cause);
}
