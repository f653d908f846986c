using Microsoft.Data.Sqlite;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>Creates, recognizes and migrates the tables of a store.</summary>
internal static class SqliteSchema
{
    private const int ApplicationId = 0x50425231;
    private const int FirstFormatWithLogFlag = 2;

    private static readonly IReadOnlyList<string> Scripts = Migrations.For("Sqlite");

    /// <summary>The file gets its name once it is whole, so one that holds no tables is never a store in the making.</summary>
    public static void Create(StoreFolder folder)
    {
        var draft = folder[StoreFolder.DraftName];
        File.Delete(draft);
        try
        {
            using (var session = new SqliteSession(SqliteOpener.ConnectionTo(draft, SqliteOpenMode.ReadWriteCreate)))
            {
                session.ExecuteOnce("PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = MEMORY");
                session.ExecuteOnce("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON");
                Migrate(session, folder);
                session.ExecuteOnce("PRAGMA journal_mode = WAL");
            }

            // SQLite syncs the folder with the first write to the log.
            File.Move(draft, folder.Database);
        }
        finally
        {
            File.Delete(draft);
        }
    }

    public static void Check(SqliteSession session, StoreFolder folder, bool hasLog)
    {
        var format = FormatOf(session);
        if (format == 0 && session.Number("SELECT count(*) FROM sqlite_schema") == 0)
        {
            throw folder.Errors.Damaged(
                $"holds no tables: its log {StoreFolder.LogName} is missing or cut, or the store was never finished. "
                    + "Put the log back, or delete both to start a new store."
            );
        }

        if (session.Number("SELECT application_id FROM pragma_application_id") != ApplicationId)
        {
            throw folder.Errors.NotAStore();
        }

        if (format > Scripts.Count)
        {
            throw Migrations.TooNew($"The store in {folder.Path}", format, Scripts.Count);
        }

        if (!hasLog && NeedsLog(session))
        {
            throw folder.Errors.Damaged(
                $"lacks the newest commits: its log {StoreFolder.LogName} is missing or cut. "
                    + "Put the log back, or copy the store once it is closed."
            );
        }
    }

    public static bool NeedsLog(SqliteSession session) =>
        FormatOf(session) >= FirstFormatWithLogFlag && session.Number("SELECT needs_log FROM store") == 1;

    /// <summary>All in one transaction, so that a process which is killed leaves the old format or the new.</summary>
    public static void Migrate(SqliteSession session, StoreFolder folder)
    {
        var format = (int)FormatOf(session);
        if (format == Scripts.Count)
        {
            return;
        }

        try
        {
            session.Execute("BEGIN");
            foreach (var script in Scripts.Skip(format))
            {
                session.ExecuteOnce(script);
            }

            session.ExecuteOnce($"PRAGMA application_id = {ApplicationId}; PRAGMA user_version = {Scripts.Count}; COMMIT");
            Migrations.Report(folder.Logger, folder.Path, format, Scripts.Count);
        }
        finally
        {
            session.RollBack();
        }
    }

    private static long FormatOf(SqliteSession session) => session.Number("SELECT user_version FROM pragma_user_version") ?? 0;
}
