using System.Diagnostics;
using System.Text.Json.Nodes;

namespace OrleansPbr.Tests.Fixtures;

/// <summary>Where a program runs: its address, and the command that starts a program there.</summary>
internal sealed record Machine(string Address, params string[] Launcher)
{
    public static Machine Local { get; } = new("127.0.0.1");
}

/// <summary>The packets between a machine and another address, or only those of one TCP port at that address.</summary>
internal readonly record struct Route(Machine From, string To, int? Port = null);

/// <summary>
/// Machines that are network namespaces, and reach each other through the namespace of this process, the hub. That must be a new
/// one, as <see cref="Isolate"/> gives. None of them has a name or a way out, and each ends with its last process.
/// </summary>
internal sealed class Network : IDisposable
{
    public const string Hub = "192.0.2.1";
    public const string Subnet = "192.0.2.0/24";

    private readonly List<Process> holders = [];

    private Network() { }

    /// <summary>Why this process cannot make a network, if it cannot.</summary>
    public static async Task<string?> FindObstacleAsync()
    {
        if (!OperatingSystem.IsLinux())
        {
            return "Network namespaces need Linux.";
        }

        if (Array.Find(["unshare", "nsenter", "ip", "nft"], name => Installed.FindProgram(name) is null) is { } missing)
        {
            return $"The program {missing} is not installed.";
        }

        try
        {
            await Command.RunAsync(Installed.Program("unshare"), "--net", Installed.Program("nft"), "add table ip probe");
            return null;
        }
        catch (InvalidOperationException error)
        {
            return $"Network namespaces and nftables need root: {error.Message}";
        }
    }

    /// <summary>Starts a program in a new network namespace, with pipes for its input and output.</summary>
    public static ProcessStartInfo Isolate(params string[] command) =>
        new(Installed.Program("unshare"), ["--net", .. command]) { RedirectStandardInput = true, RedirectStandardOutput = true };

    public static async Task<Network> CreateAsync()
    {
        // Even loopback is down in a new namespace.
        if (await IpAsync(Machine.Local, "-oneline link show up") != "")
        {
            throw new InvalidOperationException("This network namespace is in use, so the test leaves it alone.");
        }

        await IpAsync(Machine.Local, "link set lo up");
        await IpAsync(Machine.Local, $"address add {Hub} dev lo");
        await File.WriteAllTextAsync("/proc/sys/net/ipv4/ip_forward", "1");
        return new Network();
    }

    public async Task<Machine> AddMachineAsync()
    {
        // It says when the namespace exists, and keeps it until its input closes.
        var holder = Process.Start(Isolate("/bin/sh", "-c", "echo; read -r _"))!;
        holders.Add(holder);
        _ = await holder.StandardOutput.ReadLineAsync() ?? throw new InvalidOperationException("No namespace was made.");

        var address = $"192.0.2.{10 + holders.Count}";
        var machine = new Machine(address, Installed.Program("nsenter"), $"--net=/proc/{holder.Id}/ns/net");
        var link = $"machine{holders.Count}";
        await IpAsync(Machine.Local, $"link add name {link} type veth peer name hub netns {holder.Id}");
        await IpAsync(Machine.Local, $"link set {link} up");
        await IpAsync(Machine.Local, $"route add {machine.Address} dev {link} src {Hub}");
        await IpAsync(machine, "link set lo up");
        await IpAsync(machine, "link set hub up");
        await IpAsync(machine, $"address add {machine.Address} peer {Hub} dev hub");
        await IpAsync(machine, $"route add {Subnet} via {Hub}");
        return machine;
    }

    /// <summary>
    /// Drops the packets of these routes in both directions, and tells nobody, while <paramref name="meanwhile"/> runs.
    /// </summary>
    public async Task CutAsync(IEnumerable<Route> routes, Func<Task> meanwhile)
    {
        ObjectDisposedException.ThrowIf(holders.Count == 0, this);
        var nft = Installed.Program("nft");
        await Command.RunAsync(nft, $$"""
            add table ip cut
            add counter ip cut dropped
            add chain ip cut arriving { type filter hook prerouting priority 0; }
            add chain ip cut leaving { type filter hook postrouting priority 0; }
            {{string.Join('\n', routes.Select(RulesOf))}}
            """);
        await meanwhile();
        var listing = JsonNode.Parse(await Command.RunAsync(nft, "--json", "list counter ip cut dropped"))!["nftables"]!;
        Assert.True((long)listing[1]!["counter"]!["packets"]! > 0, "The partition dropped no packet.");
        await Command.RunAsync(nft, "delete table ip cut");
    }

    public void Dispose()
    {
        foreach (var holder in holders)
        {
            holder.StandardInput.Close();
            holder.WaitForExit();
            holder.Dispose();
        }

        holders.Clear();
    }

    private static string RulesOf(Route route)
    {
        var toPort = route.Port is null ? "" : $"tcp dport {route.Port}";
        var fromPort = route.Port is null ? "" : $"tcp sport {route.Port}";
        return $"""
            add rule ip cut arriving ip saddr {route.From.Address} ip daddr {route.To} {toPort} counter name dropped drop
            add rule ip cut leaving ip saddr {route.To} ip daddr {route.From.Address} {fromPort} counter name dropped drop
            """;
    }

    private static Task<string> IpAsync(Machine machine, string arguments)
    {
        string[] command = [.. machine.Launcher, Installed.Program("ip"), .. arguments.Split(' ')];
        return Command.RunAsync(command[0], command[1..]);
    }
}
