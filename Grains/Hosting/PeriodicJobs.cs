using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using OrleansPbr.Bunches;
using OrleansPbr.Composition;
using OrleansPbr.Concurrency;
using OrleansPbr.Errors;
using OrleansPbr.Hosting.Activations;
using OrleansPbr.Hosting.Cluster;
using OrleansPbr.Runtime;
using OrleansPbr.Snapshots;
using OrleansPbr.Storage;

namespace OrleansPbr.Hosting;

/// <summary>Runs the silo's periodic work. A job that fails is logged once, and shows in the health check.</summary>
internal sealed partial class PeriodicJobs(
    SiloContext silo,
    LocalCollector collector,
    ServingSilos serving,
    Rivals rivals,
    Residency residency,
    StoreStatus status,
    IOptions<PbrOptions> options,
    ILogger<PeriodicJobs> log
)
{
    // A bunch that moves or a silo that leaves interrupts a job once or twice, and that is no failure.
    private const int MostInterruptions = 2;

    private static readonly TimeSpan Tick = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan LongestIdle = TimeSpan.FromSeconds(15);

    // How long a client that has lost its hold can still learn the outcome of a commit whose answer was lost.
    private static readonly TimeSpan CommitMemory = TimeSpan.FromMinutes(1);

    private HorizonLine forgettable = silo.Horizon.Line;
    private bool hadSuspects;

    private Shutdown Shutdown => silo.Runtime.Shutdown;

    /// <summary>Collection ends with <see cref="Shutdown"/>. The other jobs go on until <paramref name="closing"/>.</summary>
    public Task RunAsync(CancellationToken closing) =>
        Task.WhenAll(
            RepeatAsync(Job.SharingTheHorizon, Tick, collector.ShareHorizonAsync, closing),
            RepeatAsync(new Job("Finding other silos"), Tick / 4, serving.RefreshAsync, closing),
            RepeatUntilStoppingAsync(new Job("Asking other silos for their store"), Tick, rivals.LookAsync),
            RepeatAsync(new Job("Moving bunches"), Tick / 4, MoveBunchesAsync, closing),
            RepeatUntilStoppingAsync(new Job("Compaction"), Tick, RunUpkeepAsync),
            RepeatUntilStoppingAsync(new Job("Forgetting commits"), CommitMemory, ForgetAsync),
            RepeatCollectionAsync()
        );

    private Task RepeatCollectionAsync()
    {
        if (options.Value.AutoGc)
        {
            return RepeatUntilStoppingAsync(new Job("Collection"), Tick, CollectAsync);
        }

        return RepeatUntilStoppingAsync(new Job("Counting suspects"), Tick * 10, CountSuspectsAsync);
    }

    private Task RepeatUntilStoppingAsync(Job job, TimeSpan interval, Func<Task> run) =>
        RepeatAsync(job, interval, () => Shutdown.RunAsync(run), Shutdown.Stopping);

    private async Task RepeatAsync(Job job, TimeSpan interval, Func<Task> run, CancellationToken stop)
    {
        var interruptions = 0;
        while (!stop.IsCancellationRequested)
        {
            try
            {
                await Task.Delay(interval, silo.Runtime.Time, stop);
                await run();
                interruptions = 0;
                NoteSuccess(job);
            }
            catch (Exception error) when (stop.IsCancellationRequested)
            {
                LogInterruption(job.Name, error.Message);
            }
            catch (Exception error) when (Interruptions.Is(error) && interruptions < MostInterruptions)
            {
                interruptions++;
                LogInterruption(job.Name, error.Message);
            }
            catch (Exception error)
            {
                NoteFailure(job, error);
            }
        }
    }

    private void NoteSuccess(Job job)
    {
        if (status.NoteSuccess(job))
        {
            LogRecovery(job.Name);
        }
    }

    private void NoteFailure(Job job, Exception error)
    {
        var cause = error.Message.ReplaceLineEndings(" ");
        if (status.NoteFailure(job, cause))
        {
            var isExpected = Interruptions.IsExpected(error);
            LogFailure(isExpected ? null : error, job.Name, cause);
        }
    }

    private Task MoveBunchesAsync()
    {
        foreach (var resident in residency.Residents.Where(resident => !silo.Runtime.IsHomeOf(resident.Number)))
        {
            resident.Deactivate("The bunch has a new home.");
        }

        return Task.CompletedTask;
    }

    private async Task RunUpkeepAsync()
    {
        var due = Array.FindAll(residency.Residents, resident => resident.MayNeedUpkeep && silo.Runtime.IsHomeOf(resident.Number));
        await Fan.OutAsync(due, 2, async resident =>
        {
            Shutdown.ThrowIfStopping();
            await silo.Peers.Bunch(resident.Number).RunUpkeepAsync(CompactionCause.Routine);
        });
    }

    private Task ForgetAsync()
    {
        var passedAWhileAgo = forgettable;
        forgettable = silo.Horizon.Line;
        return silo.Horizon.ForgetCommitsAsync(passedAWhileAgo);
    }

    private async Task CountSuspectsAsync()
    {
        var marked = await silo.Collection.ListMarkedAsync(Marks.Suspect);
        var hasSuspects = marked.Count > 0;
        if (hasSuspects && !hadSuspects)
        {
            LogWaitsToBeAsked(marked.Count);
        }

        hadSuspects = hasSuspects;
    }

    private async Task CollectAsync()
    {
        var started = silo.Runtime.Time.GetTimestamp();
        var idleBefore = silo.Throttle.IdleTime;
        var outcome = await collector.PassAsync(asked: false);
        await collector.CompactAsync(asked: false);
        if (collector.LastingTrouble is { } trouble)
        {
            throw new StoreUnavailableException(trouble);
        }

        var elapsed = silo.Runtime.Time.GetElapsedTime(started);
        var worked = elapsed - (silo.Throttle.IdleTime - idleBefore);
        var owed = (worked / options.Value.GcBudget) - elapsed;

        // Time spent waiting for a silo that does not answer is not work.
        var idle = outcome.Trouble is null ? TimeSpan.FromTicks(Math.Clamp(owed.Ticks, 0, LongestIdle.Ticks)) : Tick;
        await Task.Delay(idle, silo.Runtime.Time, Shutdown.Stopping);
    }

    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "{Bunches} bunches may hold garbage. It stays until pbr gc or CollectAsync asks, since AutoGc is off."
    )]
    private partial void LogWaitsToBeAsked(int bunches);

    [LoggerMessage(Level = LogLevel.Warning, Message = "{Work} failed and will be tried again: {Cause}")]
    private partial void LogFailure(Exception? error, string work, string cause);

    [LoggerMessage(Level = LogLevel.Information, Message = "{Work} works again.")]
    private partial void LogRecovery(string work);

    [LoggerMessage(Level = LogLevel.Debug, Message = "{Work} was interrupted: {Cause}")]
    private partial void LogInterruption(string work, string cause);
}
