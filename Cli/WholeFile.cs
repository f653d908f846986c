namespace OrleansPbr.Cli;

/// <summary>Writes a file that appears, or replaces an older one, only once it is whole and on disk.</summary>
internal static class WholeFile
{
    private const int MostLinks = 40;

    public static async Task<long> WriteAsync(string file, Func<Stream, Task<long>> write)
    {
        if (file.Length == 0 || Directory.Exists(file) || !Directory.Exists(Path.GetDirectoryName(Path.GetFullPath(file))))
        {
            throw new ToolException($"'{file}' is not a file in a folder that exists.", ExitCode.WrongUsage);
        }

        // Renaming over a link would replace the link, so its target is what gets replaced.
        var target = new FileInfo(WithoutLinks(Path.GetFullPath(file), depth: 0));

        // A device or a pipe has no length, or no name that exists. It is written to, which loses nothing.
        var isInPlace = target.Exists ? target.Length == 0 : new FileInfo(file).LinkTarget is not null;
        var partial = isInPlace ? null : $"{target.FullName}.{Path.GetRandomFileName()}";
        try
        {
            long count;
            await using (var stream = new FileStream(partial ?? file, FileMode.Create, FileAccess.Write, FileShare.Read))
            {
                if (partial is not null && target.Exists && !OperatingSystem.IsWindows())
                {
                    File.SetUnixFileMode(stream.SafeFileHandle, target.UnixFileMode);
                }

                count = await write(stream);
                stream.Flush(flushToDisk: true);
            }

            if (partial is not null)
            {
                File.Move(partial, target.FullName, overwrite: true);
            }

            return count;
        }
        catch when (partial is not null)
        {
            File.Delete(partial);
            throw;
        }
    }

    // Step by step, since ResolveLinkTarget takes a ".." as text, which names another file if the folder is a link too.
    private static string WithoutLinks(string path, int depth)
    {
        var real = depth <= MostLinks ? Path.GetPathRoot(path)! : throw new ToolException($"'{path}' is in a loop of links.");
        foreach (var part in path[real.Length..].Split(Path.DirectorySeparatorChar, StringSplitOptions.RemoveEmptyEntries))
        {
            var next = new FileInfo(Path.Combine(real, part));
            real = next.LinkTarget is { } target ? WithoutLinks(Path.Combine(real, target), depth + 1) : next.FullName;
        }

        return real;
    }
}
