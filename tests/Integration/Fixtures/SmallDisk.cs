using System.Diagnostics;

namespace OrleansPbr.Tests.Fixtures;

/// <summary>A real file system, to be filled or made read-only. Skips the test where none can be mounted.</summary>
internal sealed class SmallDisk : IDisposable
{
    private readonly TempFolder mountPoint = new();

    public SmallDisk(int megabytes = 12)
    {
        var failure = OperatingSystem.IsLinux()
            ? TryRun("mount", "-t", "tmpfs", "-o", $"size={megabytes}m,mode=777", "pbr-test", Path)
            : "this is not Linux.";
        if (failure is not null)
        {
            mountPoint.Dispose();
            Assert.Skip($"No small file system can be mounted, which takes root or sudo without a password: {failure}");
        }
    }

    public string Path => mountPoint.Path;

    public long FreeBytes => new DriveInfo(Path).AvailableFreeSpace;

    public string this[string name] => mountPoint[name];

    /// <summary>Takes every byte that is free, as another program would.</summary>
    public void Fill()
    {
        using var file = File.OpenHandle(this["filler"], FileMode.OpenOrCreate, FileAccess.Write);
        RandomAccess.Write(file, new byte[FreeBytes], RandomAccess.GetLength(file));
        Assert.Equal(0, FreeBytes);
    }

    public void Unfill() => File.Delete(this["filler"]);

    public void MakeReadOnly() => Assert.Null(TryRun("mount", "-o", "remount,ro", Path));

    public void Dispose()
    {
        Assert.Null(TryRun("umount", "--lazy", Path));
        mountPoint.Dispose();
    }

    private static string? TryRun(params string[] command)
    {
        string[] arguments = Environment.IsPrivilegedProcess ? command : ["sudo", "--non-interactive", .. command];
        using var process = Process.Start(new ProcessStartInfo("env", arguments) { RedirectStandardError = true })!;
        var error = process.StandardError.ReadToEnd();
        process.WaitForExit();
        return process.ExitCode == 0 ? null : error;
    }
}
