using OrleansPbr.Storage.Sqlite;

namespace OrleansPbr.Cli.Places;

/// <summary>The store that a command makes, so that one which fails leaves nothing that passes for an empty store.</summary>
internal sealed class FreshStore
{
    // The innermost first.
    private readonly List<string> madeFolders = [];
    private string? folder;

    /// <summary>Notes what there is not yet, before the store is made.</summary>
    public void Begin(string path)
    {
        folder = Path.TrimEndingDirectorySeparator(Path.GetFullPath(path));
        for (var missing = folder; missing is not null && !Path.Exists(missing); missing = Path.GetDirectoryName(missing))
        {
            madeFolders.Add(missing);
        }
    }

    /// <summary>
    /// Removes the closed store, and the folders that were made for it. One that has a root stays: the last commit landed after
    /// all, or somebody else has used it. Gives a sentence for the user if it could not be removed.
    /// </summary>
    public async Task<string?> RemoveAsync()
    {
        try
        {
            if (folder is not null && StoreFolder.Names.Any(name => File.Exists(Path.Combine(folder, name))))
            {
                await SqliteDatabase.DeleteIfRootlessAsync(folder);
            }

            foreach (var made in madeFolders.Where(IsEmptyFolder))
            {
                Directory.Delete(made);
            }

            return null;
        }
        catch (Exception error) when (error is PbrException or IOException or UnauthorizedAccessException)
        {
            return $"The new store stays behind: {error.Message}";
        }
    }

    private static bool IsEmptyFolder(string path) => Directory.Exists(path) && !Directory.EnumerateFileSystemEntries(path).Any();
}
