namespace OrleansPbr.Storage.Sqlite;

/// <summary>
/// Copies SQLite's log into the database, which SQLite calls a checkpoint. From the first write until the store is closed,
/// <c>needs_log</c> is 1 in the database's own file and 0 in the log, so a copy of the file alone shows what it lacks.
/// </summary>
internal sealed class WriteAheadLog(SqliteSession session, StoreFolder folder)
{
    private const int MostPages = 1000;
    private const int KeptBytes = 16 << 20;

    private readonly long pageSize = session.Number("PRAGMA page_size")!.Value;
    private long fileBytes = folder.LengthOf(SqliteDatabase.FileName);

    // The first write finds the log due, and so sets the flag.
    private long pages = MostPages;

    public long Bytes => folder.LengthOf(StoreFolder.LogName);

    /// <summary>The size of the database, with what the log and the open transaction add to it.</summary>
    public long DatabaseBytes => session.Number("PRAGMA page_count")!.Value * pageSize;

    /// <summary>The space that copying the log will take.</summary>
    public long DebtOf(long databaseBytes) => Math.Max(0, databaseBytes - fileBytes);

    public bool IsDue()
    {
        pages += session.TakePagesWritten();
        return pages >= MostPages;
    }

    /// <param name="shrink">Whether to wait a moment for readers, and give the log's space back.</param>
    public void Copy(bool shrink)
    {
        // Not TRUNCATE: a crash right after it would leave the flag set and no log. The next write cuts the log to the limit.
        session.ExecuteOnce($"PRAGMA journal_size_limit = {(shrink ? 0 : KeptBytes)}");
        session.Execute("UPDATE store SET needs_log = 1");
        try
        {
            session.ExecuteOnce(
                shrink
                    ? "PRAGMA busy_timeout = 1000; PRAGMA wal_checkpoint(RESTART); PRAGMA busy_timeout = 0"
                    : "PRAGMA wal_checkpoint(PASSIVE)"
            );
        }
        finally
        {
            fileBytes = folder.LengthOf(SqliteDatabase.FileName);
            session.Execute("UPDATE store SET needs_log = 0");
        }

        session.TakePagesWritten();
        pages = 0;
    }

    /// <summary>Lets SQLite take the log in and delete it when it closes. If this throws, the log stays.</summary>
    public void PrepareToClose()
    {
        session.KeepLogOnClose(true);
        if (SqliteSchema.NeedsLog(session))
        {
            session.Execute("UPDATE store SET needs_log = 0");
        }

        session.KeepLogOnClose(false);
    }
}
