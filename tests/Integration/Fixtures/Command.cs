using System.Diagnostics;

namespace OrleansPbr.Tests.Fixtures;

/// <summary>Runs programs other than ours.</summary>
internal static class Command
{
    private static bool IsRoot => !OperatingSystem.IsWindows() && Environment.IsPrivilegedProcess;

    /// <summary>
    /// A new name for a server's folder. A server has thousands of small files, so it lies in memory where there is plenty.
    /// </summary>
    public static string NewServerPath(string kind, bool onDisk = false)
    {
        const string Memory = "/dev/shm";
        var name = $"pbr-{kind}-{Path.GetRandomFileName()}";
        if (!onDisk && OperatingSystem.IsLinux() && Directory.Exists(Memory) && new DriveInfo(Memory).AvailableFreeSpace > 8L << 30)
        {
            return Path.Combine(Memory, name);
        }

        // The server's user may be unable to enter the temporary folder of root.
        return Path.Combine(IsRoot ? "/tmp" : Path.GetTempPath(), name);
    }

    /// <summary>Gives the program's output, and throws if it fails.</summary>
    public static Task<string> RunAsync(string program, params string[] arguments) =>
        RunAsync(new ProcessStartInfo(program, arguments));

    public static Task<string> RunAsServerAsync(string program, params string[] arguments) =>
        RunAsync(AsServer(program, arguments));

    /// <summary>PostgreSQL and PgBouncer refuse to run as root.</summary>
    public static ProcessStartInfo AsServer(string program, params string[] arguments) =>
        new(program, arguments) { WorkingDirectory = Path.GetPathRoot(Path.GetTempPath()), UserName = IsRoot ? "nobody" : null };

    private static async Task<string> RunAsync(ProcessStartInfo start)
    {
        start.RedirectStandardOutput = true;
        start.RedirectStandardError = true;
        using var process = Process.Start(start)!;
        var output = process.StandardOutput.ReadToEndAsync();
        var error = process.StandardError.ReadToEndAsync();
        await process.WaitForExitAsync();
        if (process.ExitCode != 0)
        {
            throw new InvalidOperationException($"{start.FileName} {string.Join(' ', start.ArgumentList)} failed: {await error}");
        }

        // On Windows, a server that pg_ctl starts keeps its pipes open.
        return OperatingSystem.IsWindows() ? "" : await output;
    }
}
