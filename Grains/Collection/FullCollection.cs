using OrleansPbr.Concurrency;
using OrleansPbr.Errors;
using OrleansPbr.Inspection;
using OrleansPbr.Runtime;
using OrleansPbr.Summarizer;

namespace OrleansPbr.Collection;

/// <summary>"Do it now, and wait": asks each silo for passes until nothing is left to free, and then to compact.</summary>
internal sealed class FullCollection(CollectorServices services, Guid id)
{
    // One untroubled pass frees all the garbage that there was when it began. The limit is for clients that keep making more.
    private const int MostCleanPasses = 4;

    private static readonly TimeSpan TroubleLimit = TimeSpan.FromSeconds(60);
    private static readonly TimeSpan TroubleDelay = TimeSpan.FromMilliseconds(200);

    private readonly Dictionary<string, Freed> freedBySilo = [];
    private readonly Dictionary<string, string[]> damageBySilo = [];
    private long? troubledSince;

    public Dictionary<string, Freed> FreedBySilo => new(freedBySilo);

    public string[] Damage => [.. damageBySilo.Values.SelectMany(lines => lines).Distinct().Order(StringComparer.Ordinal)];

    private SiloRuntime Runtime => services.Runtime;

    /// <summary>Cancelled if this silo stops. The client then starts it again at another.</summary>
    public Task RunAsync() => Runtime.Shutdown.RunAsync(CollectAsync);

    private async Task CollectAsync()
    {
        await FreeAllAsync();
        await CompactAllAsync();
        await services.Horizon.ForgetCommitsAsync(services.Horizon.Line);
        await Runtime.Journal.ReclaimSpaceAsync();
    }

    private async Task FreeAllAsync()
    {
        var cleanPasses = 0;
        while (cleanPasses < MostCleanPasses)
        {
            await ShareHorizonAsync();
            var pass = await PassOnEachSiloAsync();
            if (pass.Trouble is { } trouble)
            {
                if (!await WaitOutTroubleAsync())
                {
                    throw new StoreUnavailableException(
                        $"The collection could not finish, and some garbage may be left. The last cause: {trouble}"
                    );
                }
            }
            else
            {
                troubledSince = null;
                if (!pass.Changed)
                {
                    return;
                }

                cleanPasses++;
            }
        }
    }

    // A silo that is silent for a moment must not keep its space. One that stays silent compacts by itself once it is back.
    private async Task CompactAllAsync()
    {
        string? trouble;
        do
        {
            trouble = await ShareHorizonAsync();
            var skipped = await OnEachSiloAsync(silo => services.Collectors.Collector(silo).CompactAsync(asked: true));
            trouble ??= skipped;
        } while (trouble is not null && await WaitOutTroubleAsync());
    }

    // False once troubles have gone on for too long without a clean pass.
    private async Task<bool> WaitOutTroubleAsync()
    {
        troubledSince ??= Runtime.Time.GetTimestamp();
        if (Runtime.Time.GetElapsedTime(troubledSince.Value) > TroubleLimit)
        {
            return false;
        }

        await Task.Delay(TroubleDelay, Runtime.Time, Runtime.Shutdown.Stopping);
        return true;
    }

    private async Task<PassOutcome> PassOnEachSiloAsync()
    {
        var silos = Runtime.Homes.Silos;
        var sum = default(PassOutcome);
        var trouble = await OnEachSiloAsync(async silo =>
        {
            var outcome = await services.Collectors.Collector(silo).PassForAsync(id, silos);
            freedBySilo[silo] = outcome.Freed;
            damageBySilo[silo] = outcome.Damage ?? [];
            sum += outcome;
        });
        if (!silos.SequenceEqual(Runtime.Homes.Silos))
        {
            trouble ??= Trouble.MembersChanged;
        }

        return sum + PassOutcome.Troubled(trouble);
    }

    // Twice, so that each silo also learns what those after it have noted. One that fails only holds the horizon back.
    private async Task<string?> ShareHorizonAsync()
    {
        await services.Horizon.ShareAsync();
        var first = await OnEachSiloAsync(silo => services.Collectors.Collector(silo).ShareHorizonAsync());
        var second = await OnEachSiloAsync(silo => services.Collectors.Collector(silo).ShareHorizonAsync());
        return first ?? second;
    }

    // One silo after another: side by side they would all chase the same garbage. Gives a trouble if one did not answer.
    private async Task<string?> OnEachSiloAsync(Func<string, Task> work)
    {
        string? trouble = null;
        foreach (var silo in Runtime.Homes.Silos)
        {
            if (services.Horizon.IsSilent(silo) || !await TryAsync(silo, work))
            {
                trouble ??= Trouble.Silence(silo);
            }

            Runtime.Shutdown.ThrowIfStopping();
        }

        return trouble;
    }

    private async Task<bool> TryAsync(string silo, Func<string, Task> work)
    {
        try
        {
            await work(silo).WaitOrAbandonAsync(Runtime.Log.CallFailedAfterStop, Runtime.Shutdown.Stopping);
            return true;
        }
        catch (Exception error) when (Interruptions.Is(error))
        {
            Runtime.Log.SiloSkipped(error, silo);
            return false;
        }
    }
}
