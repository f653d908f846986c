using System.Diagnostics;
using OrleansPbr.Cli.Places;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Soak;

namespace OrleansPbr.Tests.Crashes;

/// <summary>One cluster that suffers one fault after another, and is checked after each.</summary>
internal sealed class Lane(int number, int seed, Network? network, Action<string> write)
{
    /// <summary>Ends the line that tells of a fault whose checks passed.</summary>
    public const string Survived = "is survived";

    public static async Task AssertAllGarbageGoesAsync(IObjectStore store)
    {
        await Eventually.TrueAsync(async () => (await store.GetStatisticsAsync()).Objects == Bank.LiveObjects);
        var report = await store.VerifyAsync();
        Assert.Empty(report.Problems);
        Assert.Equal((Bank.LiveObjects, 0), (report.Reachable, report.Unreachable));
    }

    public async Task RunAsync(IEnumerable<Fault> faults)
    {
        await using var site = await Site.CreateAsync(network);
        try
        {
            await Task.WhenAll(site.Silos.Select(silo => silo.StartAsync()));
            var counts = await SufferAllAsync(site, faults);
            await AssertStoredAsync(site, counts);
        }
        catch
        {
            var folder = Path.Combine(Programs.Repository, "artifacts", "crash-logs", $"seed-{seed}-lane-{number}");
            await site.SaveLogsAsync(folder);
            foreach (var silo in site.Silos)
            {
                Log($"The log of {silo.Address} ends:\n{silo.Log[^Math.Min(silo.Log.Length, 4000)..]}");
            }

            Log($"The whole logs are in {folder}");
            throw;
        }
    }

    private static void AssertNoneEvicted(Site site) =>
        Assert.All(site.Silos, silo => Assert.False(silo.HasExited, $"The healthy silo {silo.Address} has exited."));

    // Only what the database holds is left for a new silo and a new client to find.
    private static async Task AssertStoredAsync(Site site, long[] counts)
    {
        Assert.All(await Task.WhenAll(site.Silos.Select(silo => silo.StopAsync())), exitCode => Assert.Equal(0, exitCode));
        await site.Spare.StartAsync();
        await using var store = await Stores.ConnectAsync(site.Spare.Gateway, tls: null, default);
        Assert.Equal(counts, await new Bank(store).AuditAsync());
        await AssertAllGarbageGoesAsync(store);
    }

    private async Task<long[]> SufferAllAsync(Site site, IEnumerable<Fault> faults)
    {
        await using var clients = await Clients.StartAsync(site.Gateways, new Random((seed * 100) + number), Log);
        await clients.AllCommitAsync();
        foreach (var fault in faults)
        {
            await SufferAsync(site, clients, fault);
        }

        var counts = await clients.PauseAsync();
        Assert.Equal(counts, await new Bank(clients.Auditor).AuditAsync());
        await AssertAllGarbageGoesAsync(clients.Auditor);
        AssertNoneEvicted(site);
        Log($"{clients.Tellers.Sum(teller => teller.Commits)} commits were acknowledged");
        return counts;
    }

    private async Task SufferAsync(Site site, Clients clients, Fault fault)
    {
        var random = new Random(fault.Seed);
        await Task.Delay(random.Next(1000));

        // Half of the faults strike the silo that most tellers are talking to.
        var gateway = await clients.FindGatewayAsync();
        var victim = random.Next(2) == 0 ? site.Silos.Single(silo => gateway.Contains(silo.Address)) : site.Silos[random.Next(3)];
        Log($"fault {fault.Number}: {fault.Kind}, victim {victim.Address}, gateway {gateway}");
        var reports = site.LossReports;
        var since = Stopwatch.StartNew();
        await new Strike(site, network, clients, victim, random, Log).RunAsync(fault.Kind);
        var struck = since.Elapsed;
        await clients.AllCommitAsync();
        var resumed = since.Elapsed - struck;

        await clients.AuditAsync();
        Assert.Empty((await clients.Auditor.VerifyAsync()).Problems);
        if (fault.LosesLag)
        {
            await Eventually.TrueAsync(() => Task.FromResult(site.LossReports > reports));
        }
        else if (fault.Kind != FaultKind.PromoteSynchronous)
        {
            // A synchronous replica may lack a commit that a silo saw and nobody acknowledged.
            Assert.True(site.LossReports == reports, "A silo reported a loss where there was none.");
        }

        AssertNoneEvicted(site);
        var times = $"took {since.Elapsed.TotalSeconds:0} s, held commits for {resumed.TotalSeconds:0.0} s after its end";
        Log($"fault {fault.Number}: {fault.Kind} {times}, and {Survived}");
    }

    private void Log(string line) => write($"{DateTime.UtcNow:HH:mm:ss} lane {number} {line}");
}
