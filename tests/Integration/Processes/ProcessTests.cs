using System.Net;
using System.Net.Sockets;
using OrleansPbr.Cli.Places;
using OrleansPbr.Runtime;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Processes;

/// <summary>Tests that start real processes run by themselves: a starved silo would be taken for dead.</summary>
[CollectionDefinition(nameof(RealProcesses), DisableParallelization = true)]
public sealed class RealProcesses;

[Collection(nameof(RealProcesses))]
public sealed class ProcessTests : IDisposable
{
    private readonly TempFolder folder = new();

    public void Dispose() => folder.Dispose();

    [Fact]
    public async Task A_silo_on_SQLite_serves_its_gateway_and_keeps_its_folder_to_itself()
    {
        using var silo = new SiloProcess("--store", folder["store"]);
        await silo.StartAsync();

        Assert.Equal(3010, (await ImportRingsAsync("--gateway", silo.Gateway))["objects"]);
        (await Programs.RunAsync("pbr", "stats", "--store", folder["store"])).AssertFailed(1, "already open");
        Assert.Equal(0, await silo.StopAsync());
        Assert.Equal(3010, (await Programs.RunAsync("pbr", "verify", "--json", "--store", folder["store"]))["reachable"]);
    }

    [Fact]
    public async Task Three_silos_free_a_cycle_across_them_when_asked()
    {
        using var cluster = await ProcessCluster.StartAsync("--no-auto-gc");
        Task<Outcome> PbrAsync(params string[] arguments) =>
            Programs.ToolAsync([.. arguments, "--json", "--gateway", cluster.Gateways]);
        await ImportRingsAsync("--gateway", cluster.Gateways);
        await PbrAsync("unroot", "large");

        Assert.Equal(3000, (long)(await PbrAsync("gc")).Json["freedBy"]!["summarizer"]!);
        Assert.Equal(10, (await PbrAsync("verify"))["objects"]);
    }

    [Fact]
    public async Task Garbage_goes_by_itself_after_all_silos_were_killed()
    {
        using var cluster = await ProcessCluster.StartAsync();
        Task<Outcome> PbrAsync(params string[] arguments) =>
            Programs.ToolAsync([.. arguments, "--json", "--gateway", cluster.Gateways]);
        await ImportRingsAsync("--gateway", cluster.Gateways);
        await PbrAsync("unroot", "large");

        cluster.Dispose();
        await cluster.StartAllAsync();

        await Eventually.TrueAsync(async () => (await PbrAsync("stats"))["objects"] == 10);
        Assert.Equal(10, (await PbrAsync("verify"))["reachable"]);
    }

    [Fact]
    public async Task While_a_silo_is_paused_the_others_commit_and_collect_what_does_not_touch_it()
    {
        // Membership is told to wait, so that the silo is really paused and not just replaced.
        using var cluster = await ProcessCluster.StartAsync("--probe-seconds", "600");
        var homes = new Homes([.. cluster.Silos.Select(silo => silo.Address)]);
        var paused = (homes.IndexOf(0) + 1) % 3;
        var (one, two) = ((paused + 1) % 3, (paused + 2) % 3);
        await using var store = await Stores.ConnectAsync(cluster.Silos[one].Gateway, tls: null, default);
        var (near, far) = (new TestGraph(store.Untyped, homes), new TestGraph(store.Untyped, homes));
        await near.AddAsync($"root@{one + 1} -> a@{one + 1} -> b@{two + 1} -> a");
        await far.AddAsync($"root2@{one + 1} -> x@{one + 1} -> y@{paused + 1} -> x");
        await store.CollectAsync();

        await cluster.Silos[paused].SignalAsync("STOP");
        await far.UnlinkAsync("root2", "x");
        await near.UnlinkAsync("root", "a");
        await near.AddAsync($"root -> c@{two + 1}");
        await Eventually.TrueAsync(async () => await near.SurvivorsAsync() == "c");

        await cluster.Silos[paused].SignalAsync("CONT");
        await Eventually.TrueAsync(async () => await far.SurvivorsAsync() == "");
        Assert.Equal(3, (await store.GetStatisticsAsync()).Silos.Count);
    }

    [Fact]
    public async Task An_import_that_is_killed_leaves_no_root_and_only_garbage()
    {
        await File.WriteAllLinesAsync(folder["long.txt"], Enumerable.Range(0, 2_000_000).Select(key => $"{key} {key + 1}"));
        using (var import = Programs.Start("pbr", ["import", folder["long.txt"], "--root", "r=0", "--store", folder["store"]]))
        {
            await Eventually.TrueAsync(() =>
                Task.FromResult(new FileInfo(folder["store/store.db"]) is { Exists: true, Length: > 3 << 20 })
            );
            import.Kill();
            await import.WaitForExitAsync();
        }

        Task<Outcome> PbrAsync(string command) => Programs.ToolAsync(command, "--json", "--store", folder["store"]);
        var left = await PbrAsync("verify");

        Assert.Equal(0, left["reachable"]);
        Assert.InRange(left["unreachable"], 1, 2_000_001);
        Assert.Equal(left["unreachable"], (await PbrAsync("gc"))["freed"]);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_gateway_that_does_not_answer_gives_one_line(bool accepts)
    {
        using var mute = new TcpListener(IPAddress.Loopback, Ports.Free());
        if (accepts)
        {
            mute.Start();
        }

        (await Programs.RunAsync("pbr", "stats", "--gateway", mute.LocalEndpoint.ToString()!)).AssertFailed(
            1,
            "No gateway answers"
        );
    }

    [Fact]
    public async Task A_silo_that_cannot_start_says_why_in_one_line()
    {
        using var taken = new TcpListener(IPAddress.Loopback, Ports.Free());
        taken.Start();
        Task<Outcome> SiloAsync(params string[] arguments) =>
            Programs.RunAsync("pbr-silo", ["--gateway-port", $"{Ports.Free()}", "--http-port", $"{Ports.Free()}", .. arguments]);

        (await SiloAsync("--silo-port", $"{Ports.Free()}", "--postgres", $"Host=127.0.0.1;Port={Ports.Free()}")).AssertFailed(
            1,
            "cannot be used"
        );
        (await SiloAsync("--silo-port", $"{((IPEndPoint)taken.LocalEndpoint).Port}", "--store", folder.Path)).AssertFailed(
            1,
            "--silo-port"
        );
        (await SiloAsync("--postgres", $"Host=127.0.0.1;Port={Ports.Free()}", "--store", folder.Path)).AssertFailed(
            2,
            "not both"
        );
        (await SiloAsync("--gc-budget", "lots")).AssertFailed(2, "GcBudget");
    }

    [Fact]
    public void An_address_that_other_machines_can_reach_must_be_asked_for()
    {
        Assert.Contains("--insecure", new Silo.SiloSettings { Address = "192.0.2.1" }.FindFault());
        Assert.Null(new Silo.SiloSettings { Address = "192.0.2.1", Insecure = true }.FindFault());
    }

    private async Task<Outcome> ImportRingsAsync(params string[] store)
    {
        await File.WriteAllLinesAsync(
            folder["rings.csv"],
            [
                .. Enumerable.Range(0, 3000).Select(i => $"l{i},l{(i + 1) % 3000}"),
                .. Enumerable.Range(0, 10).Select(i => $"s{i},s{(i + 1) % 10}"),
            ]
        );
        return await Programs.RunAsync(
            "pbr",
            [
                "import",
                folder["rings.csv"],
                "--root",
                "large=l0",
                "--root",
                "small=s0",
                "--bunch-objects",
                "100",
                "--json",
                .. store,
            ]
        );
    }
}
