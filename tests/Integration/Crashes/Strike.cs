using System.Diagnostics;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Crashes;

/// <summary>Causes one fault and ends it. Only a victim that was stopped, killed or declared dead is started again.</summary>
internal sealed class Strike(Site site, Network? network, Clients clients, SiloProcess victim, Random random, Action<string> log)
{
    // The longest outlasts the timeouts of the database's connections, and a silo's hold on the horizon.
    private static readonly int[] OutageSeconds = [3, 3, 6, 6, 10, 18];

    private SiloProcess[] Others => [.. site.Silos.Where(silo => silo != victim)];

    public Task RunAsync(FaultKind kind) =>
        kind switch
        {
            FaultKind.Kill => KillAsync(),
            FaultKind.Pause => PauseAsync(),
            FaultKind.CrashDatabase => site.Database.CrashAndRestartAsync(),
            FaultKind.RestartInTurn => RestartInTurnAsync(),
            FaultKind.JoinAndLeave => JoinAndLeaveAsync(),
            FaultKind.PromoteLagging => PromoteLaggingAsync(failOver => failOver()),
            FaultKind.PromoteSynchronous => PromoteSynchronousAsync(),
            FaultKind.PromoteAfterRestart => PromoteLaggingAsync(AfterRestartAsync),
            FaultKind.PromoteBehindPartition => PromoteLaggingAsync(BehindPartitionAsync),
            FaultKind.CutFromSilos => CutFromSilosAsync(),
            FaultKind.CutOneLink => network!.CutAsync([Between(victim, Others[random.Next(2)])], OutageAsync),
            FaultKind.CutFromDatabase => CutFromDatabaseAsync(),
            _ => throw new UnreachableException(),
        };

    private static Route Between(SiloProcess one, SiloProcess other) => new(one.Machine, other.Machine.Address);

    private static async Task RestartAsync(SiloProcess silo)
    {
        Assert.Equal(0, await silo.StopAsync());
        await silo.StartAsync();
    }

    private Route ToDatabase(SiloProcess silo) => new(silo.Machine, Network.Hub, site.Database.Port);

    private Task OutageAsync()
    {
        var seconds = OutageSeconds[random.Next(OutageSeconds.Length)];
        log($"for {seconds} s");
        return Task.Delay(TimeSpan.FromSeconds(seconds));
    }

    private async Task KillAsync()
    {
        var since = Stopwatch.StartNew();
        victim.Dispose();
        await clients.AllCommitAsync();
        log($"commits resumed {since.Elapsed.TotalSeconds:0.0} s after SIGKILL");
        await victim.StartAsync();
    }

    private async Task PauseAsync()
    {
        await victim.SignalAsync("STOP");
        await Eventually.TrueAsync(async () => !await site.IsActiveAsync(victim));
        await victim.SignalAsync("CONT");
        await VictimExitsAsync();
        await victim.StartAsync();
    }

    // A silo that is declared dead exits.
    private Task VictimExitsAsync() => Eventually.TrueAsync(() => Task.FromResult(victim.HasExited));

    private async Task RestartInTurnAsync()
    {
        foreach (var silo in site.Silos)
        {
            await RestartAsync(silo);
        }
    }

    private async Task JoinAndLeaveAsync()
    {
        await site.Spare.StartAsync();
        await clients.AllCommitAsync();
        Assert.Equal(0, await site.Spare.StopAsync());
    }

    /// <summary>
    /// The victim still reaches the database and the clients, so both sides serve until it learns of its death.
    /// </summary>
    private async Task CutFromSilosAsync()
    {
        await network!.CutAsync(Others.Select(other => Between(victim, other)), async () =>
        {
            await VictimExitsAsync();
            await clients.AllCommitAsync();
        });
        await victim.StartAsync();
    }

    private Task CutFromDatabaseAsync()
    {
        var silos = random.Next(3) == 0 ? site.Silos : [victim];
        log($"{silos.Length} of the silos");
        return network!.CutAsync(silos.Select(ToDatabase), OutageAsync);
    }

    /// <summary>Nothing may be lost, even if the replica stopped receiving some time before.</summary>
    private async Task PromoteSynchronousAsync()
    {
        var replica = await PostgresReplica.StartAsync(site.Database, synchronous: true);
        await clients.AllCommitAsync();
        if (random.Next(2) == 0)
        {
            await replica.LagAsync();
            await OutageAsync();
        }

        await site.PromoteAsync(replica);
    }

    /// <summary>
    /// The tellers rest while the replica is cut off, so that it is known exactly what it has. They work through the failover.
    /// </summary>
    private async Task PromoteLaggingAsync(Func<Func<Task>, Task> around)
    {
        var replica = await PostgresReplica.StartAsync(site.Database);
        var replicated = await clients.PauseAsync();
        await replica.CatchUpAsync();
        await replica.LagAsync();
        clients.Resume();
        await clients.AllCommitAsync();
        await Task.Delay(random.Next(2000));
        await clients.AuditAsync();
        await around(async () =>
        {
            log($"the replica lacks {clients.Tellers.Sum(teller => teller.Count.Least) - replicated.Sum()} commits");
            foreach (var (teller, count) in clients.Tellers.Zip(replicated))
            {
                teller.ExpectFallTo(count);
            }

            await site.Database.CrashAsync();
            Array.ForEach(clients.Tellers, teller => teller.NotePrimaryGone());
            await site.PromoteAsync(replica);
        });
    }

    /// <summary>
    /// The lag holds a change of the membership: the replica knows the victim's old process, and not its new one.
    /// </summary>
    private async Task AfterRestartAsync(Func<Task> failOver)
    {
        await RestartAsync(victim);
        await clients.AllCommitAsync();
        await failOver();
    }

    /// <summary>No connection of the victim breaks, and it learns of the promotion after the others.</summary>
    private Task BehindPartitionAsync(Func<Task> failOver) =>
        network!.CutAsync([ToDatabase(victim)], async () =>
        {
            await failOver();
            await OutageAsync();
        });
}
