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

        // Renaming over a link or a device, which has no length, would replace it instead of writing to it.
        var existing = new FileInfo(file);
        var partial =
            existing is { Exists: true } && (existing.Length == 0 || existing.LinkTarget is not null)
                ? null
                : $"{file}.{Path.GetRandomFileName()}";
        try
        {
            long count;
            await using (var stream = new FileStream(partial ?? file, FileMode.Create, FileAccess.Write, FileShare.Read))
            {
                count = await write(stream);
                stream.Flush(flushToDisk: partial is not null);
            }

            if (partial is not null)
            {
                File.Move(partial, file, overwrite: true);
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
