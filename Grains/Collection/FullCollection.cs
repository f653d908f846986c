using OrleansPbr.Errors;
using OrleansPbr.Inspection;

namespace OrleansPbr.Collection;

/// <summary>"Do it now, and wait": asks each silo for passes until nothing is left to free, and then to compact.</summary>
internal sealed class FullCollection(SiloContext silo, Guid id)
{
    // One untroubled pass frees all the garbage that there was when it began. The limit is for clients that keep making more.
    private const int MostCleanPasses = 4;

    private static readonly TimeSpan TroubleLimit = TimeSpan.FromSeconds(60);
    private static readonly TimeSpan TroublePause = TimeSpan.FromMilliseconds(200);

    private readonly Dictionary<string, Freed> freedBySilo = [];
    private readonly Dictionary<string, string[]> damageBySilo = [];

    public Dictionary<string, Freed> FreedBySilo => new(freedBySilo);

    public string[] Damage => [.. damageBySilo.Values.SelectMany(lines => lines).Distinct().Order(StringComparer.Ordinal)];

    private Shutdown Shutdown => silo.Pace.Shutdown;

    /// <summary>Cancelled if this silo stops. The client then starts it again at another.</summary>
    public Task RunAsync() => Shutdown.RunAsync(CollectAsync);

    private async Task CollectAsync()
    {
        long? troubledSince = null;
        for (var cleanPasses = 0; cleanPasses < MostCleanPasses;)
        {
            await ShareHorizonAsync();
            var pass = await OnEachSiloAsync(PassAsync);
            if (pass.Trouble is null)
            {
                cleanPasses = pass.Changed ? cleanPasses + 1 : MostCleanPasses;
                continue;
            }

            if (silo.Time.GetElapsedTime(troubledSince ??= silo.Time.GetTimestamp()) > TroubleLimit)
            {
                throw new StoreUnavailableException(
                    $"The collection could not finish, and some garbage may be left. The last cause: {pass.Trouble}"
                );
            }

            await Task.Delay(TroublePause, silo.Time, Shutdown.Stopping);
        }

        await ShareHorizonAsync();
        await OnEachSiloAsync((other, _) => Done(silo.Peers.Collector(other).CompactAsync(asked: true)));
        await silo.Horizon.ForgetCommitsAsync(silo.Horizon.Line);
        await silo.Journal.ReclaimSpaceAsync();
    }

    private static async Task<PassOutcome> Done(Task work)
    {
        await work;
        return default;
    }

    private async Task<PassOutcome> PassAsync(string other, string[] silos)
    {
        var outcome = await silo.Peers.Collector(other).PassForAsync(id, silos);
        freedBySilo[other] = outcome.Freed;
        damageBySilo[other] = outcome.Damage ?? [];
        return outcome;
    }

    // Twice, so that each silo also learns what those after it have noted.
    private async Task ShareHorizonAsync()
    {
        await silo.Horizon.ShareAsync();
        await OnEachSiloAsync((other, _) => Done(silo.Peers.Collector(other).ShareHorizonAsync()));
        await OnEachSiloAsync((other, _) => Done(silo.Peers.Collector(other).ShareHorizonAsync()));
    }

    // One silo after another: side by side they would all chase the same garbage.
    private async Task<PassOutcome> OnEachSiloAsync(Func<string, string[], Task<PassOutcome>> work)
    {
        var sum = default(PassOutcome);
        var homes = silo.Peers.Homes;
        foreach (var other in homes.Silos)
        {
            try
            {
                sum += silo.Horizon.IsSilent(other)
                    ? Silence(other)
                    : await work(other, homes.Silos).WaitAsync(Shutdown.Stopping);
            }
            catch (Exception error) when (Interruptions.Is(error))
            {
                sum += Silence(other);
            }

            Shutdown.ThrowIfStopping();
        }

        return homes.Silos.SequenceEqual(silo.Peers.Homes.Silos)
            ? sum
            : sum + new PassOutcome(default, false, "A silo joined or left.");

        static PassOutcome Silence(string other) => new(default, false, $"The silo {other} does not answer.");
    }
}
