using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using OrleansPbr.Collection;
using OrleansPbr.Errors;
using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Hosting;

/// <summary>Opens the database before the silo joins its cluster, and runs the silo's periodic work.</summary>
internal sealed partial class Upkeep(
    IDatabase database,
    SiloContext silo,
    Residency residency,
    IOptions<PbrOptions> options,
    ILogger<Upkeep> log
) : ILifecycleParticipant<ISiloLifecycle>, IDisposable
{
    private static readonly TimeSpan Tick = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan LongestRest = TimeSpan.FromSeconds(15);

    // How long a client that has lost its hold can still learn the outcome of a commit whose answer was lost.
    private static readonly TimeSpan CommitMemory = TimeSpan.FromMinutes(1);

    private readonly CancellationTokenSource stopping = new();
    private Task loops = Task.CompletedTask;
    private HorizonLine forgettable = silo.Horizon.Line;

    private ICollector Collector => silo.Peers.Collector(silo.Peers.Self);

    public void Participate(ISiloLifecycle lifecycle)
    {
        lifecycle.Subscribe(
            nameof(Upkeep),
            ServiceLifecycleStage.RuntimeInitialize - 1,
            _ => OpenAsync(),
            _ => Task.WhenAny(silo.Horizon.WithdrawAsync())
        );
        lifecycle.Subscribe(
            nameof(Upkeep),
            ServiceLifecycleStage.Active,
            _ => Task.Run(Start, CancellationToken.None),
            _ => StopAsync()
        );
    }

    public void Dispose()
    {
        stopping.Cancel();
        stopping.Dispose();
    }

    private async Task OpenAsync()
    {
        await database.OpenAsync();
        await silo.Horizon.ShareAsync();
    }

    private void Start() =>
        loops = Task.WhenAll(
            RepeatAsync("Sharing the horizon", Tick, () => Collector.ShareHorizonAsync()),
            RepeatAsync("Moving bunches", Tick / 4, MoveBunchesAsync),
            RepeatAsync("Compaction", Tick, TendAsync),
            RepeatAsync("Forgetting commits", CommitMemory, ForgetAsync),
            options.Value.AutoGc
                ? RepeatAsync("Collection", Tick, CollectAsync)
                : RepeatAsync("Counting suspects", Tick * 10, CountSuspectsAsync)
        );

    private async Task StopAsync()
    {
        await stopping.CancelAsync();
        await loops;
    }

    private async Task RepeatAsync(string work, TimeSpan pause, Func<Task> run)
    {
        var stop = stopping.Token;
        for (var failing = false; !stop.IsCancellationRequested;)
        {
            try
            {
                await Task.Delay(pause, silo.Time, stop);
                await run().WaitAsync(stop);
                failing = false;
            }
            catch (Exception error)
            {
                if (!failing && !stop.IsCancellationRequested)
                {
                    LogFailure(error is PbrException || Interruptions.Is(error) ? null : error, work, error.Message);
                }

                failing = true;
            }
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
            await silo.Peers.Bunch(resident.Number).TendAsync(CompactionCause.Routine);
            return true;
        });
    }

    private Task ForgetAsync() => silo.Horizon.ForgetCommitsAsync(Interlocked.Exchange(ref forgettable, silo.Horizon.Line));

    private async Task CountSuspectsAsync() => await Collection.Collector.ListMarkedAsync(silo, Marks.Suspect);

    private async Task CollectAsync()
    {
        var (started, restedBefore) = (silo.Time.GetTimestamp(), silo.Pace.Rested);
        var outcome = await Collector.PassAsync(asked: false);
        await Collector.CompactAsync(asked: false);

        // Time spent waiting for a silo that does not answer is not work.
        var elapsed = silo.Time.GetElapsedTime(started);
        var owed = ((elapsed - (silo.Pace.Rested - restedBefore)) / options.Value.GcBudget) - elapsed;
        var rest = outcome.Trouble is null ? TimeSpan.FromTicks(Math.Clamp(owed.Ticks, 0, LongestRest.Ticks)) : Tick;
        await Task.Delay(rest, silo.Time, stopping.Token);
    }

    [LoggerMessage(Level = LogLevel.Warning, Message = "{Work} failed and will be tried again: {Cause}")]
    private partial void LogFailure(Exception? error, string work, string cause);
}
