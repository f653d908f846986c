using System.Buffers.Binary;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>The files of a store, and the lock that lets one process at a time change them.</summary>
internal sealed class StoreFolder(string path, ILogger? logger = null) : IDisposable
{
    public const string LogName = $"{SqliteDatabase.FileName}-wal";
    public const string LockName = "store.lock";
    public const string ReserveName = "store.reserve";
    public const string DraftName = $"{SqliteDatabase.FileName}.new";

    private const int LogWithOnePage = 32 + 24 + 4096;

    private FileStream? held;

    /// <summary>Every file that a store may have, with the lock last.</summary>
    public static IReadOnlyList<string> Names { get; } =
    [
        LogName,
        $"{SqliteDatabase.FileName}-shm",
        $"{SqliteDatabase.FileName}-journal",
        SqliteDatabase.FileName,
        DraftName,
        ReserveName,
        LockName,
    ];

    public string Path => path;

    public ILogger Logger { get; } = logger ?? NullLogger.Instance;

    public SqliteErrors Errors { get; } = new(path);

    public string Database => this[SqliteDatabase.FileName];

    public bool HasLog => LengthOf(LogName) > 0;

    /// <summary>A log that is shorter than its header and one page is no better than none.</summary>
    public bool HasLoggedPages => LengthOf(LogName) >= LogWithOnePage;

    public bool HasLockFile => File.Exists(this[LockName]);

    public bool HasStore => File.Exists(Database) || HasLog;

    /// <summary>Why nothing can be written here, or null if it can.</summary>
    public string? ReadOnlyCause { get; set; }

    public string this[string name] => System.IO.Path.Combine(path, name);

    public long LengthOf(string name)
    {
        var file = new FileInfo(this[name]);
        if (file.Exists && file.LinkTarget is not null)
        {
            file = (FileInfo)file.ResolveLinkTarget(returnFinalTarget: true)!;
        }

        return file.Exists ? file.Length : 0;
    }

    /// <summary>Takes the lock. Where nothing can be written, readers share it and no file is made for it.</summary>
    public void Lock()
    {
        try
        {
            Directory.CreateDirectory(path);
            Hold(FileMode.OpenOrCreate, FileAccess.Write, FileShare.None);
            if (File.Exists(Database))
            {
                // SQLite would open a file that it may not write for reading, and say nothing.
                File.OpenHandle(Database, FileMode.Open, FileAccess.ReadWrite, FileShare.ReadWrite).Dispose();
            }
        }
        catch (Exception error) when (HasStore && (error is UnauthorizedAccessException || SqliteErrors.IsReadOnlyMount(error)))
        {
            ReadOnlyCause = error is IOException ? "its file system is read-only" : "this user may not write its files";
            if (held is null && HasLockFile)
            {
                Hold(FileMode.Open, FileAccess.Read, FileShare.Read);
            }
        }
    }

    /// <summary>For the holder of the lock.</summary>
    public FolderWatch Watch() => new(held!, this[LockName]);

    /// <summary>
    /// For a store that has been closed. If this folder is ever copied over that of a crashed store, the empty log replaces that
    /// store's, which SQLite would otherwise apply to the wrong database.
    /// </summary>
    public void LeaveEmptyLog()
    {
        try
        {
            File.OpenHandle(this[LogName], FileMode.OpenOrCreate, FileAccess.Write, FileShare.ReadWrite).Dispose();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            Logger.EmptyLogNotLeft(error, path);
        }
    }

    /// <summary>Refuses what SQLite would take for an empty database, or for a whole one.</summary>
    public void RefuseCutFile()
    {
        var length = LengthOf(SqliteDatabase.FileName);
        if (length == 0)
        {
            // SQLite would delete a log, which may hold the last copy of commits.
            throw Errors.Damaged(
                HasLog
                    ? $"is missing or empty, but its log {LogName} is there. Put the file back, or use another folder."
                    : "is empty. Restore it from a copy, or delete it to start a new store."
            );
        }

        Span<byte> header = stackalloc byte[100];
        using var file = File.OpenHandle(Database, FileMode.Open, FileAccess.Read, FileShare.ReadWrite);
        var read = RandomAccess.Read(file, header, 0);
        var magic = "SQLite format 3\0"u8;
        if (!magic.StartsWith(header[..Math.Min(read, magic.Length)]))
        {
            throw Errors.NotAStore();
        }

        // A log that was being copied into the file holds the pages that the header already counts.
        long pageSize = BinaryPrimitives.ReadUInt16BigEndian(header[16..]);
        var pages = HasLoggedPages ? 1 : BinaryPrimitives.ReadUInt32BigEndian(header[28..]);
        if (read < header.Length || length < pages * pageSize)
        {
            throw Errors.Damaged($"is cut short: it ends at byte {length}. Restore it from a copy.");
        }
    }

    /// <summary>A killed process may have left a commit in the log that is not yet on the disk.</summary>
    public void SyncLog()
    {
        if (HasLog)
        {
            using var log = File.OpenHandle(this[LogName], FileMode.Open, FileAccess.ReadWrite, FileShare.ReadWrite);
            RandomAccess.FlushToDisk(log);
        }
    }

    /// <summary>For the holder of the lock, once the database is closed.</summary>
    public void DeleteFiles()
    {
        foreach (var name in Names)
        {
            if (name == LockName && OperatingSystem.IsWindows())
            {
                // It deletes no file that is open.
                Dispose();
            }

            File.Delete(this[name]);
        }
    }

    public void Dispose() => held?.Dispose();

    private void Hold(FileMode mode, FileAccess access, FileShare share)
    {
        try
        {
            held = new FileStream(this[LockName], mode, access, share);
        }
        catch (IOException error) when (HasLockFile && !SqliteErrors.IsReadOnlyMount(error))
        {
            throw new StoreUnavailableException(
                $"The store in {path} is already open, in this process or another. Close it there, or reach it through a gateway."
            );
        }
    }
}
