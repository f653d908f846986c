namespace OrleansPbr.Storage.Sqlite;

/// <summary>
/// Notices that the folder of an open store was deleted, moved or replaced. SQLite would go on writing to files that no longer have a
/// name. The lock file's time of change tells it from a copy: it is set afresh as writes go on, so even a copy that keeps times differs.
/// </summary>
internal sealed class FolderWatch
{
    private const int RestampMilliseconds = 1000;

    private readonly FileStream lockFile;
    private readonly string path;
    private DateTime stamp;
    private long stampedAt;
    private bool mayStamp = true;

    public FolderWatch(FileStream lockFile, string path)
    {
        this.lockFile = lockFile;
        this.path = path;
        Restamp();
    }

    public bool IsInPlace()
    {
        // Windows lets nobody delete or replace the lock file.
        if (!OperatingSystem.IsWindows() && File.GetLastWriteTimeUtc(path) != stamp)
        {
            return false;
        }

        if (Environment.TickCount64 - stampedAt > RestampMilliseconds)
        {
            Restamp();
        }

        return true;
    }

    private void Restamp()
    {
        try
        {
            if (mayStamp)
            {
                File.SetLastWriteTimeUtc(lockFile.SafeFileHandle, DateTime.UtcNow);
            }
        }
        catch (Exception error) when (error is UnauthorizedAccessException or IOException)
        {
            // Only a file's owner may set its time. The time that it has still tells it from most copies.
            mayStamp = false;
        }

        // Read back, since a file system may round it.
        stamp = File.GetLastWriteTimeUtc(lockFile.SafeFileHandle);
        stampedAt = Environment.TickCount64;
    }
}
