using System.Diagnostics;
using System.Globalization;
using OrleansPbr.Cli;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Soak;

namespace OrleansPbr.Tests.Processes;

/// <summary>Real processes and a real database fail while a <see cref="Bank"/> works. PBR_FAULTS sets the number of faults.</summary>
[Collection(nameof(RealProcesses))]
public sealed class CrashTests(ITestOutputHelper output)
{
    private readonly Random random = new(1);
    private readonly long[] acknowledged = new long[Bank.Tellers];
    private readonly int faults = int.Parse(
        Environment.GetEnvironmentVariable("PBR_FAULTS") ?? "5",
        CultureInfo.InvariantCulture
    );
    private Task[] tellers = [];

    [Fact]
    public async Task A_cluster_loses_nothing_and_frees_all_garbage()
    {
        using var cluster = await ProcessCluster.StartAsync();
        await using var store = await Stores.ConnectAsync(cluster.Gateways, tls: null, default);
        using var stop = new CancellationTokenSource();
        var bank = new Bank(store);
        await bank.OpenAsync();
        tellers = [.. Enumerable.Range(0, Bank.Tellers).Select(teller => Task.Run(() => WorkAsync(bank, teller, stop.Token)))];
        try
        {
            Func<ProcessCluster, SiloProcess, Task>[] kinds =
            [
                KillAsync,
                PauseAsync,
                RestartDatabaseAsync,
                RestartInTurnAsync,
                JoinAsync,
            ];
            for (var fault = 0; fault < faults; fault++)
            {
                await AllCommitAsync();
                await Task.Delay(random.Next(1000));

                // Every other fault strikes the silo that the client is talking to.
                var gateway = (await ((ObjectStore)store).Client.Line.CallAsync(grain => grain.GreetAsync(), default)).Silo;
                output.WriteLine(
                    $"{DateTime.UtcNow:T} fault {fault}: {kinds[fault % kinds.Length].Method.Name}, gateway {gateway}"
                );
                var victim =
                    fault % 2 == 0 ? cluster.Silos.Single(silo => gateway.Contains(silo.Address)) : cluster.Silos[random.Next(3)];
                await kinds[fault % kinds.Length](cluster, victim);
                await AllCommitAsync();
                await bank.AuditAsync();

                // A silo that is declared dead exits.
                Assert.All(cluster.Silos, silo =>
                    Assert.False(silo.HasExited, $"A healthy silo was evicted at fault {fault}: {silo.Log}")
                );
            }

            await AllCommitAsync();
        }
        catch
        {
            Array.ForEach(cluster.Silos, silo =>
                output.WriteLine($"The log of {silo.Address} ends:\n{silo.Log[^Math.Min(silo.Log.Length, 6000)..]}")
            );
            throw;
        }
        finally
        {
            await stop.CancelAsync();
        }

        await Task.WhenAll(tellers);
        Assert.Equal(acknowledged, await bank.AuditAsync());
        await AssertAllGarbageGoesAsync(store);
        output.WriteLine($"{faults} faults, {acknowledged.Sum()} commits");
    }

    [Fact]
    public async Task An_embedded_store_that_is_killed_loses_nothing_and_frees_all_garbage()
    {
        using var folder = new TempFolder();
        for (var fault = 0; fault < faults; fault++)
        {
            using (var process = Programs.Start("OrleansPbr.Soak", ["work", folder.Path]))
            {
                var first = await process.StandardOutput.ReadLineAsync()
                    ?? throw new InvalidOperationException(await process.StandardError.ReadToEndAsync());
                var rest = process.StandardOutput.ReadToEndAsync();
                await Task.Delay(random.Next(1500));
                Assert.False(process.HasExited);
                process.Kill();
                await process.WaitForExitAsync();
                foreach (var line in $"{first}\n{await rest}".Split('\n').SkipLast(1))
                {
                    acknowledged[line[0] - '0'] = long.Parse(line[2..], CultureInfo.InvariantCulture);
                }
            }

            await using var store = await EmbeddedStore.OpenAsync(folder.Path);
            var stored = await new Bank(store).AuditAsync();

            // One more may have landed that was not acknowledged.
            Assert.All(stored.Zip(acknowledged), counts => Assert.InRange(counts.First - counts.Second, 0, 1));
            stored.CopyTo(acknowledged, 0);
            await (fault % 5 == 4 || fault == faults - 1 ? AssertAllGarbageGoesAsync(store) : Task.CompletedTask);
        }

        output.WriteLine($"{faults} kills, {acknowledged.Sum()} commits");
    }

    private static async Task AssertAllGarbageGoesAsync(IObjectStore store)
    {
        await Eventually.TrueAsync(async () => (await store.GetStatisticsAsync()).Objects == Bank.LiveObjects);
        var report = await store.VerifyAsync();
        Assert.Empty(report.Problems);
        Assert.Equal((Bank.LiveObjects, 0), (report.Reachable, report.Unreachable));
    }

    private static Task RestartDatabaseAsync(ProcessCluster cluster, SiloProcess unused) =>
        TestPostgres.RestartAsync(cluster.Postgres);

    private static async Task RestartInTurnAsync(ProcessCluster cluster, SiloProcess unused)
    {
        foreach (var silo in cluster.Silos)
        {
            Assert.Equal(0, await silo.StopAsync());
            await silo.StartAsync();
        }
    }

    private static async Task PauseAsync(ProcessCluster cluster, SiloProcess silo)
    {
        await silo.SignalAsync("STOP");
        await Eventually.TrueAsync(async () =>
            await TestPostgres.ExecuteAsync(
                cluster.Postgres,
                $"SELECT 1 FROM pbr.members WHERE status = 3 AND port = {silo.Address.Split(':')[1]}"
            )
                is null
        );
        await silo.SignalAsync("CONT");
        await Eventually.TrueAsync(() => Task.FromResult(silo.HasExited));
        await silo.StartAsync();
    }

    private async Task KillAsync(ProcessCluster cluster, SiloProcess silo)
    {
        var since = Stopwatch.StartNew();
        silo.Dispose();
        await AllCommitAsync();
        output.WriteLine($"commits resumed {since.Elapsed.TotalSeconds:0.0} s after SIGKILL");
        await silo.StartAsync();
    }

    private async Task JoinAsync(ProcessCluster cluster, SiloProcess unused)
    {
        using var fourth = new SiloProcess("--postgres", cluster.Postgres);
        await fourth.StartAsync();
        await AllCommitAsync();
        Assert.Equal(0, await fourth.StopAsync());
    }

    // Twice each, since the first may have been under way already.
    private async Task AllCommitAsync()
    {
        long[] before = [.. acknowledged];
        await Eventually.TrueAsync(() =>
            Task.FromResult(tellers.Any(teller => teller.IsFaulted) || acknowledged.Zip(before).All(count => count.First >= count.Second + 2))
        );
        await (Array.Find(tellers, teller => teller.IsFaulted) ?? Task.CompletedTask);
    }

    private async Task WorkAsync(Bank bank, int teller, CancellationToken stop)
    {
        var own = new Random(teller);
        for (var unknown = 0; !stop.IsCancellationRequested || unknown > 0; await Task.Delay(50, CancellationToken.None))
        {
            try
            {
                var since = Stopwatch.StartNew();
                acknowledged[teller] = await bank.WorkAsync(teller, acknowledged[teller], acknowledged[teller] + unknown, own);
                unknown = 0;
                if (since.Elapsed > TimeSpan.FromSeconds(10))
                {
                    output.WriteLine($"{DateTime.UtcNow:T} teller {teller} waited {since.Elapsed.TotalSeconds:0} s");
                }
            }
            catch (CommitUnknownException)
            {
                unknown++;
            }
            catch (PbrException error) when (error is StoreUnavailableException || error.IsRetryable)
            {
                output.WriteLine($"{DateTime.UtcNow:T} teller {teller}: {error.Message} {error.InnerException?.Message}");
            }
        }
    }
}
