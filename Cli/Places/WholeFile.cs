using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Cli.Places;

/// <summary>Writes a file that appears, or replaces an older one, only once it is whole and on disk.</summary>
internal static class WholeFile
{
    private const int MostLinks = 40;

    private static readonly string[] StandardOutput = ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"];

    public static async Task<long> WriteAsync(string file, Func<Stream, Task<long>> write)
    {
        var target = TargetOf(file);
        var isDevice = IsDevice(Path.GetFullPath(file)) || IsDevice(target.FullName);
        if (isDevice || target.Exists)
        {
            // This also refuses a file that is read-only, which a rename would replace all the same.
            await using var existing = new FileStream(file, FileMode.Append, FileAccess.Write, FileShare.ReadWrite);
            if (isDevice || !existing.CanSeek)
            {
                return await write(existing);
            }
        }

        var partial = $"{target.FullName}.{Path.GetRandomFileName()}";
        try
        {
            long count;
            await using (var stream = new FileStream(partial, FileMode.CreateNew, FileAccess.Write))
            {
                if (target.Exists && !OperatingSystem.IsWindows())
                {
                    File.SetUnixFileMode(stream.SafeFileHandle, target.UnixFileMode);
                }

                count = await write(stream);
                stream.Flush(flushToDisk: true);
            }

            File.Move(partial, target.FullName, overwrite: true);
            return count;
        }
        catch
        {
            File.Delete(partial);
            throw;
        }
    }

    // Renaming over a link would replace the link, so its target is what gets replaced.
    private static FileInfo TargetOf(string file)
    {
        if (file.Length == 0 || Directory.Exists(file) || !Directory.Exists(Path.GetDirectoryName(Path.GetFullPath(file))))
        {
            throw new ToolException($"'{file}' is not a file in a folder that exists.", ExitCode.WrongUsage);
        }

        var target = new FileInfo(WithoutLinks(Path.GetFullPath(file), depth: 0));
        if (StandardOutput.Contains(Path.GetFullPath(file)))
        {
            throw Refuse(file, "is where the tool prints its result");
        }

        if (Stores.Owns(target))
        {
            throw Refuse(file, "belongs to a store");
        }

        return target;
    }

    private static ToolException Refuse(string file, string why) =>
        new($"'{file}' {why}. Nothing was written. Name another file.", ExitCode.WrongUsage);

    private static bool IsDevice(string path) => path.Split('/') is ["", "proc", ..] or ["", "dev", not "shm", ..];

    // Step by step, since ResolveLinkTarget takes a ".." as text, which names another file if the folder is a link too.
    private static string WithoutLinks(string path, int depth)
    {
        if (depth > MostLinks)
        {
            throw new ToolException($"'{path}' is in a loop of links.");
        }

        var real = Path.GetPathRoot(path)!;
        foreach (var part in path[real.Length..].Split(Path.DirectorySeparatorChar, StringSplitOptions.RemoveEmptyEntries))
        {
            var next = new FileInfo(Path.Combine(real, part));
            real = next.LinkTarget is { } target ? WithoutLinks(Path.Combine(real, target), depth + 1) : next.FullName;
        }

        return real;
    }
}
