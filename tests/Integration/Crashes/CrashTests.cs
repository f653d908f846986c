using System.Diagnostics;
using System.Globalization;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Processes;
using OrleansPbr.Tests.Soak;

namespace OrleansPbr.Tests.Crashes;

/// <summary>
/// Real processes, a real database and a real network fail while a <see cref="Bank"/> works. PBR_FAULTS sets the number of
/// faults, PBR_SEED their seed, PBR_KINDS their kinds, and PBR_LANES the number of clusters that share them.
/// </summary>
[Collection(nameof(RealProcesses))]
public sealed class CrashTests(ITestOutputHelper output)
{
    private const string LaneVariable = "PBR_OWN_LANE";

    private readonly int seed = Setting("PBR_SEED") ?? 1;
    private readonly int lanes = Setting("PBR_LANES") ?? 3;

    /// <summary>Each lane needs a network namespace, so it is this same test in a process of its own.</summary>
    [Fact]
    public async Task A_cluster_loses_nothing_and_frees_all_garbage()
    {
        var named = Environment.GetEnvironmentVariable("PBR_KINDS");
        var kinds = string.IsNullOrEmpty(named) ? Fault.Kinds : Array.ConvertAll(named.Split(','), Enum.Parse<FaultKind>);
        Fault[] faults = [.. Fault.Draw(seed, kinds).Take(Setting("PBR_FAULTS") ?? kinds.Length)];
        if (Setting(LaneVariable) is { } own)
        {
            using var network = await Network.CreateAsync();
            var share = faults.Where(fault => fault.Number % lanes == own);
            await new Lane(own, seed, network, Console.WriteLine).RunAsync(WhileParentLives(share));
            return;
        }

        _ = Installed.Postgres("initdb");
        if (await Network.FindObstacleAsync() is { } obstacle)
        {
            await new Lane(0, seed, network: null, output.WriteLine).RunAsync(faults.Where(fault => !fault.IsPartition));
            throw Installed.Missing($"The partitions were left out, and all other faults were survived. {obstacle}");
        }

        var survived = await Task.WhenAll(Enumerable.Range(0, Math.Min(lanes, faults.Length)).Select(RunLaneAsync));
        Assert.Equal(faults.Length, survived.Sum());
        output.WriteLine($"{faults.Length} faults of seed {seed} in {survived.Length} lanes");
    }

    [Fact]
    public async Task An_embedded_store_that_is_killed_loses_nothing_and_frees_all_garbage()
    {
        var random = new Random(seed);
        var faults = Setting("PBR_FAULTS") ?? 5;
        var acknowledged = new long[Bank.Tellers];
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
            if (fault % 5 == 4 || fault == faults - 1)
            {
                await Lane.AssertAllGarbageGoesAsync(store);
            }
        }

        output.WriteLine($"{faults} kills, {acknowledged.Sum()} commits");
    }

    private static int? Setting(string name) =>
        Environment.GetEnvironmentVariable(name) is { Length: > 0 } text ? int.Parse(text, CultureInfo.InvariantCulture) : null;

    // The input closes when the parent ends, in whatever way.
    private static IEnumerable<Fault> WhileParentLives(IEnumerable<Fault> faults)
    {
        var orphaned = Task.Factory.StartNew(Console.In.ReadToEnd, TaskCreationOptions.LongRunning);
        return faults.TakeWhile(_ => !orphaned.IsCompleted);
    }

    /// <summary>Gives the number of faults that the lane survived.</summary>
    private async Task<int> RunLaneAsync(int lane)
    {
        var test = $"{typeof(CrashTests).FullName}.{nameof(A_cluster_loses_nothing_and_frees_all_garbage)}";
        var start = Network.Isolate("dotnet", typeof(CrashTests).Assembly.Location, "-noLogo", "-noColor", "-method", test);
        start.Environment[LaneVariable] = lane.ToString(CultureInfo.InvariantCulture);
        start.Environment["Logging__Console__FormatterName"] = "simple";
        start.Environment["Logging__Console__FormatterOptions__TimestampFormat"] = "HH:mm:ss.f ";
        start.Environment["Logging__Console__FormatterOptions__UseUtcTimestamp"] = "true";
        using var process = Process.Start(start)!;
        var survived = 0;
        while (await process.StandardOutput.ReadLineAsync() is { } line)
        {
            output.WriteLine(line);
            survived += line.EndsWith(Lane.Survived, StringComparison.Ordinal) ? 1 : 0;
        }

        await process.WaitForExitAsync();
        Assert.True(process.ExitCode == 0, $"Lane {lane} of seed {seed} failed after {survived} faults. The output says why.");
        return survived;
    }
}
