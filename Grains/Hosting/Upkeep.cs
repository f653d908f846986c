using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using OrleansPbr.Collection;
using OrleansPbr.Errors;
using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Hosting;

/// <summary>Runs the silo's periodic work. A job that fails is logged once, and shows in the health check.</summary>
internal sealed partial class Upkeep(
    SiloContext silo,
    LocalCollector collector,
    ServingSilos serving,
    Rivals rivals,
    Residency residency,
    StoreStatus status,
    IOptions<PbrOptions> options,
    ILogger<Upkeep> log
)
{
    // A bunch that moves or a silo that leaves interrupts a job once or twice, and that is no failure.
    private const int MostInterruptions = 2;

    private static readonly TimeSpan Tick = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan LongestRest = TimeSpan.FromSeconds(15);

    // How long a client that has lost its hold can still learn the outcome of a commit whose answer was lost.
    private static readonly TimeSpan CommitMemory = TimeSpan.FromMinutes(1);

    private HorizonLine forgettable = silo.Horizon.Line;

    private Shutdown Shutdown => silo.Pace.Shutdown;

    /// <summary>Collection ends with <see cref="Shutdown"/>. The rest goes on until <paramref name="closing"/>.</summary>
    public Task RunAsync(CancellationToken closing) =>
        Task.WhenAll(
            RepeatAsync(Job.SharingTheHorizon, Tick, collector.ShareHorizonAsync, closing),
            RepeatAsync(new Job("Finding other silos"), Tick / 4, serving.RefreshAsync, closing),
            RepeatUntilStoppingAsync(new Job("Asking other silos for their store"), Tick, rivals.LookAsync),
            RepeatAsync(new Job("Moving bunches"), Tick / 4, MoveBunchesAsync, closing),
            RepeatUntilStoppingAsync(new Job("Compaction"), Tick, TendAsync),
            RepeatUntilStoppingAsync(new Job("Forgetting commits"), CommitMemory, ForgetAsync),
            options.Value.AutoGc
                ? RepeatUntilStoppingAsync(new Job("Collection"), Tick, CollectAsync)
                : RepeatUntilStoppingAsync(new Job("Counting suspects"), Tick * 10, CountSuspectsAsync)
        );

    private Task RepeatUntilStoppingAsync(Job job, TimeSpan pause, Func<Task> run) =>
        RepeatAsync(job, pause, () => Shutdown.RunAsync(run), Shutdown.Stopping);

    private async Task RepeatAsync(Job job, TimeSpan pause, Func<Task> run, CancellationToken stop)
    {
        var interruptions = 0;
        while (!stop.IsCancellationRequested)
        {
            try
            {
                await Task.Delay(pause, silo.Time, stop);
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
            var isExpected = error is PbrException || Interruptions.Is(error);
            LogFailure(isExpected ? null : error, job.Name, cause);
        }
    }

    private Task MoveBunchesAsync()
    {
        foreach (var resident in residency.Residents.Where(resident => !silo.IsHomeOf(resident.Number)))
        {
            resident.Deactivate("The bunch has a new home.");
        }

        return Task.CompletedTask;
    }

    private async Task TendAsync()
    {
        var due = Array.FindAll(residency.Residents, resident => resident.MayNeedTending && silo.IsHomeOf(resident.Number));
        await Fan.OutAsync(due, 2, async resident =>
        {
            Shutdown.ThrowIfStopping();
            await silo.Peers.Bunch(resident.Number).TendAsync(CompactionCause.Routine);
            return true;
        });
    }

    private Task ForgetAsync() => silo.Horizon.ForgetCommitsAsync(Interlocked.Exchange(ref forgettable, silo.Horizon.Line));

    private async Task CountSuspectsAsync() => await Collector.ListMarkedAsync(silo, Marks.Suspect);

    private async Task CollectAsync()
    {
        var (started, restedBefore) = (silo.Time.GetTimestamp(), silo.Pace.Rested);
        var outcome = await collector.PassAsync(asked: false);
        await collector.CompactAsync(asked: false);
        if (collector.LastingTrouble is { } trouble)
        {
            throw new StoreUnavailableException(trouble);
        }

        // Time spent waiting for a silo that does not answer is not work.
        var elapsed = silo.Time.GetElapsedTime(started);
        var owed = ((elapsed - (silo.Pace.Rested - restedBefore)) / options.Value.GcBudget) - elapsed;
        var rest = outcome.Trouble is null ? TimeSpan.FromTicks(Math.Clamp(owed.Ticks, 0, LongestRest.Ticks)) : Tick;
        await Task.Delay(rest, silo.Time, Shutdown.Stopping);
    }

    [LoggerMessage(Level = LogLevel.Warning, Message = "{Work} failed and will be tried again: {Cause}")]
    private partial void LogFailure(Exception? error, string work, string cause);

    [LoggerMessage(Level = LogLevel.Information, Message = "{Work} works again.")]
    private partial void LogRecovery(string work);

    [LoggerMessage(Level = LogLevel.Debug, Message = "{Work} was interrupted: {Cause}")]
    private partial void LogInterruption(string work, string cause);
}
