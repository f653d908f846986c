using Microsoft.Data.Sqlite;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>Connects to a store in the best way that its disk allows. A store that it refuses is left as it was.</summary>
internal sealed class SqliteOpener(StoreFolder folder)
{
    private const string OwnIndex = "PRAGMA locking_mode = EXCLUSIVE";

    private const string Settings = """
        PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA wal_autocheckpoint = 0; PRAGMA temp_store = MEMORY;
        PRAGMA journal_mode = WAL
        """;

    /// <summary>How a second connection can read beside the first. Null if none can.</summary>
    public string? SideConnection { get; private set; }

    public SqliteSession Open()
    {
        if (folder.HasStore && !folder.HasLockFile)
        {
            // Nobody has it open, and a refusal must not leave a lock file behind.
            folder.RefuseCutFile();
            OpenToRead().Dispose();
        }

        folder.Lock();
        if (!folder.HasStore)
        {
            SqliteSchema.Create(folder);
        }

        folder.RefuseCutFile();
        if (folder.ReadOnlyCause is not null)
        {
            return OpenToRead();
        }

        if (!folder.HasLoggedPages)
        {
            // Opening to write would make side files before it could refuse.
            OpenToRead().Dispose();
        }

        folder.SyncLog();
        return OpenToWrite();
    }

    public static string ConnectionTo(string source, SqliteOpenMode mode) =>
        new SqliteConnectionStringBuilder
        {
            DataSource = source,
            Mode = mode,
            Pooling = false,
        }.ToString();

    /// <summary>Makes and changes no file.</summary>
    public SqliteSession OpenToRead()
    {
        // The folder's lock keeps writers away, so SQLite needs no locks, which it could not take.
        // "immutable" would ignore a log.
        var withoutLocks = OperatingSystem.IsWindows() ? "vfs=win32-none" : "vfs=unix-none";
        var source = $"file:{Uri.EscapeDataString(folder.Database)}?{(folder.HasLoggedPages ? withoutLocks : "immutable=1")}";
        return Connect(ConnectionTo(source, SqliteOpenMode.ReadOnly), OwnIndex, last: null);
    }

    private SqliteSession OpenToWrite()
    {
        var connection = ConnectionTo(folder.Database, SqliteOpenMode.ReadWrite);
        if (TryConnect(connection, first: null) is { } shared)
        {
            SideConnection = ConnectionTo(folder.Database, SqliteOpenMode.ReadOnly);
            return shared;
        }

        // A full disk has no room for the log's index. A connection that shares the file with nobody keeps that in memory.
        if (TryConnect(connection, OwnIndex) is { } alone)
        {
            return alone;
        }

        folder.ReadOnlyCause = "no file can be made in its folder";
        return OpenToRead();
    }

    private SqliteSession? TryConnect(string connection, string? first)
    {
        try
        {
            return Connect(connection, first, Settings);
        }
        catch (SqliteException error) when (SqliteErrors.IsAboutSideFiles(error))
        {
            return null;
        }
    }

    private SqliteSession Connect(string connection, string? first, string? last)
    {
        var hadLog = folder.HasLoggedPages;
        var session = new SqliteSession(connection);
        try
        {
            session.KeepLogOnClose(hadLog);
            if (first is not null)
            {
                session.ExecuteOnce(first);
            }

            SqliteSchema.Check(session, folder, hadLog);
            if (last is not null)
            {
                session.ExecuteOnce(last);
            }

            return session;
        }
        catch
        {
            session.Dispose();
            throw;
        }
    }
}
