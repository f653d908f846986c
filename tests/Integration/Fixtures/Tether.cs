using System.Diagnostics;

namespace OrleansPbr.Tests.Fixtures;

/// <summary>A shell that cleans up when it is disposed, or when this process ends in any way: either closes its input.</summary>
internal sealed class Tether(string first, string last, params string[] arguments) : IAsyncDisposable
{
    private readonly Process shell = Start($"exec >/dev/null 2>&1; trap '' INT HUP\n{first}\nread -r _\n{last}", arguments);

    public async ValueTask DisposeAsync()
    {
        shell.StandardInput.Close();
        await shell.WaitForExitAsync();
        shell.Dispose();
    }

    private static Process Start(string script, string[] arguments)
    {
        var start = Command.AsServer("/bin/sh", ["-c", script, "sh", .. arguments]);
        start.RedirectStandardInput = true;
        return Process.Start(start)!;
    }
}
