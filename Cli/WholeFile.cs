namespace OrleansPbr.Cli;

/// <summary>Writes a file that appears, or replaces an older one, only once it is whole and on disk.</summary>
internal static class WholeFile
{
    public static async Task<long> WriteAsync(string file, Func<Stream, Task<long>> write)
    {
        if (file.Length == 0 || Directory.Exists(file) || !Directory.Exists(Path.GetDirectoryName(Path.GetFullPath(file))))
        {
            throw new ToolException($"'{file}' is not a file in a folder that exists.", ExitCode.WrongUsage);
        }

        // Renaming over a link would replace the link, so its target is what gets replaced.
        var named = new FileInfo(file);
        var target = named.LinkTarget is null ? named : (FileInfo)named.ResolveLinkTarget(returnFinalTarget: true)!;

        // A device or a pipe has no length, or no name that exists. It is written to, which loses nothing.
        var isInPlace = target.Exists ? target.Length == 0 : target != named;
        var partial = isInPlace ? null : $"{target.FullName}.{Path.GetRandomFileName()}";
        try
        {
            long count;
            await using (var stream = new FileStream(partial ?? file, FileMode.Create, FileAccess.Write, FileShare.Read))
            {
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
}
