using System.Diagnostics;
using System.Globalization;
using System.Reflection;
using System.Text;
using System.Text.Json.Nodes;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Tests.Fixtures;

internal sealed class Outcome(int exitCode, string output, string error)
{
    public int ExitCode => exitCode;

    public string Output => output;

    public string Error => error;

    public JsonNode Json =>
        ExitCode == 0 ? JsonNode.Parse(Output)! : throw new InvalidOperationException($"Exit code {ExitCode}: {Error}");

    public long this[string key] => (long)Json[key]!;

    /// <summary>It failed with one line on standard error, which says this.</summary>
    public void AssertFailed(int expected, string says)
    {
        Assert.Contains(says, Error);
        Assert.Single(Error.TrimEnd().Split('\n'));
        Assert.Equal(expected, ExitCode);
    }
}

/// <summary>Runs <c>pbr</c> and <c>pbr-silo</c> as they were built.</summary>
internal static class Programs
{
    public static string Repository { get; } = FindRepository(AppContext.BaseDirectory);

    /// <summary>The tool inside this process, which is quicker.</summary>
    public static async Task<Outcome> ToolAsync(params string[] arguments)
    {
        using var output = new MemoryStream();
        using var error = new StringWriter();
        var exitCode = await Cli.Tool.RunAsync(arguments, new Screen(output, error));
        return new Outcome(exitCode, Encoding.UTF8.GetString(output.ToArray()), error.ToString());
    }

    public static Task<Outcome> RunAsync(string program, params string[] arguments) => RunInAsync(null, program, arguments);

    public static async Task<Outcome> RunInAsync(string? folder, string program, params string[] arguments)
    {
        using var process = Start(program, arguments, folder);
        var (output, error) = (process.StandardOutput.ReadToEndAsync(), process.StandardError.ReadToEndAsync());
        await process.WaitForExitAsync();
        return new Outcome(process.ExitCode, await output, await error);
    }

    public static Process Start(string program, IEnumerable<string> arguments, string? folder = null, Machine? machine = null)
    {
        var path = Path.IsPathRooted(program) ? program : PathOf(program);
        string[] command = [.. machine?.Launcher ?? [], "dotnet", path, .. arguments];
        return Process.Start(
            new ProcessStartInfo(command[0], command[1..])
            {
                RedirectStandardOutput = true,
                RedirectStandardError = true,
                WorkingDirectory = folder,
            }
        )!;
    }

    public static string PathOf(string program) =>
        Path.Combine(
            Repository,
            program switch
            {
                "pbr" => "Cli",
                "pbr-silo" => "Silo",
                "OrleansPbr.Soak" => "tests/Soak",
                "OrleansPbr.Models" => "tests/Models",
                "OrleansPbr.Benchmarks" => "tests/Benchmarks",
                _ => Path.Combine("samples", program),
            },
            "bin",
            typeof(Programs).Assembly.GetCustomAttribute<AssemblyConfigurationAttribute>()!.Configuration,
            "net10.0",
            program + ".dll"
        );

    private static string FindRepository(string folder) =>
        File.Exists(Path.Combine(folder, "OrleansPbr.sln")) ? folder : FindRepository(Path.GetDirectoryName(folder)!);
}

/// <summary>A silo in a process of its own, which can be killed, paused and started again on the same ports.</summary>
internal sealed class SiloProcess(params string[] arguments) : IDisposable
{
    private readonly string[] ports =
    [
        .. Enumerable.Range(0, 3).Select(_ => Ports.Free().ToString(CultureInfo.InvariantCulture)),
    ];
    private readonly StringBuilder log = new();
    private Process? process;

    public string? Folder { get; init; }

    /// <summary>Any but the local one also needs <c>--address</c>.</summary>
    public Machine Machine { get; init; } = Machine.Local;

    /// <summary>Today's silo, or the whole path of another.</summary>
    public string Program { get; init; } = "pbr-silo";

    public string Gateway => $"{Machine.Address}:{ports[1]}";

    public Uri Explorer => new($"http://{Machine.Address}:{ports[2]}");

    public string Address => $"{Machine.Address}:{ports[0]}";

    public bool HasExited => process?.HasExited ?? true;

    public string Log
    {
        get
        {
            lock (log)
            {
                return log.ToString();
            }
        }
    }

    public async Task StartAsync()
    {
        Dispose();
        process = Programs.Start(
            Program,
            [.. arguments, "--silo-port", ports[0], "--gateway-port", ports[1], "--http-port", ports[2]],
            Folder,
            Machine
        );
        process.ErrorDataReceived += (_, line) =>
        {
            lock (log)
            {
                log.AppendLine(line.Data);
            }
        };
        process.BeginErrorReadLine();
        var ready = await process.StandardOutput.ReadLineAsync();
        Assert.True(
            ready?.StartsWith($"Ready: gateway {Gateway}", StringComparison.Ordinal),
            $"The silo did not start: {ready}{Log}"
        );
    }

    public async Task SignalAsync(string signal)
    {
        using var kill = Process.Start("sh", ["-c", $"kill -{signal} {process!.Id}"]);
        await kill.WaitForExitAsync();
    }

    public async Task<int> StopAsync()
    {
        await SignalAsync("TERM");
        await process!.WaitForExitAsync();
        return process.ExitCode;
    }

    public void Dispose()
    {
        process?.Kill();
        process?.WaitForExit();
        process?.Dispose();
        process = null;
    }
}

/// <summary>Three silo processes on a new PostgreSQL database.</summary>
internal sealed class ProcessCluster(string postgres, SiloProcess[] silos) : IDisposable
{
    public string Postgres => postgres;

    public SiloProcess[] Silos => silos;

    public string Gateways => string.Join(',', silos.Select(silo => silo.Gateway));

    public static async Task<ProcessCluster> StartAsync(params string[] arguments)
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();
        var cluster = new ProcessCluster(
            postgres,
            [.. Enumerable.Range(0, 3).Select(_ => new SiloProcess(["--postgres", postgres, .. arguments]))]
        );
        try
        {
            await cluster.StartAllAsync();
            return cluster;
        }
        catch
        {
            cluster.Dispose();
            throw;
        }
    }

    public Task StartAllAsync() => Task.WhenAll(silos.Select(silo => silo.StartAsync()));

    public void Dispose() => Array.ForEach(silos, silo => silo.Dispose());
}
