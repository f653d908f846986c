using System.Diagnostics;
using System.Text.Json;

namespace OrleansPbr.Benchmarks.Rig;

/// <summary>A silo in a process of its own: the shipped server, or a <see cref="WatchedSilo"/>.</summary>
internal sealed class SiloProcess(int gatewayPort, string[] arguments) : IDisposable
{
    private readonly Process process = Process.Start(
        new ProcessStartInfo("dotnet", arguments) { RedirectStandardInput = true, RedirectStandardOutput = true }
    )!;

    public int GatewayPort => gatewayPort;

    public static SiloProcess Shipped(string postgres)
    {
        var (own, gateway) = (new DirectoryInfo(AppContext.BaseDirectory), Ports.Free());
        var server = Path.Combine(own.FullName, "../../../../../Silo/bin", own.Parent!.Name, own.Name, "pbr-silo.dll");
        string[] ports = ["--silo-port", $"{Ports.Free()}", "--gateway-port", $"{gateway}", "--http-port", $"{Ports.Free()}"];
        return new SiloProcess(gateway, [Path.GetFullPath(server), "--postgres", postgres, .. ports]);
    }

    public static SiloProcess Watched(string postgres, bool autoGc, bool countCalls)
    {
        var (program, gateway) = (typeof(SiloProcess).Assembly.Location, Ports.Free());
        return new SiloProcess(
            gateway,
            [program, WatchedSilo.Argument, postgres, $"{Ports.Free()}", $"{gateway}", $"{autoGc}", $"{countCalls}"]
        );
    }

    public async Task AwaitReadyAsync() =>
        Run.Check("the silo's first word", "Ready", (await process.StandardOutput.ReadLineAsync())?.Split(':')[0]);

    /// <summary>What a watched silo saw since it was last asked.</summary>
    public async Task<Observations> ObserveAsync(bool weighHeap = false)
    {
        await process.StandardInput.WriteLineAsync($"{weighHeap}");
        return JsonSerializer.Deserialize<Observations>((await process.StandardOutput.ReadLineAsync())!)!;
    }

    public void Dispose()
    {
        process.Kill();
        process.WaitForExit();
        process.Dispose();
    }
}
