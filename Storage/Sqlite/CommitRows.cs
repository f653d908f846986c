namespace OrleansPbr.Storage.Sqlite;

/// <summary>The ids of the commits that have landed.</summary>
internal static class CommitRows
{
    /// <summary>False if the id is there already.</summary>
    public static bool TryAdd(SqliteSession session, Guid id, long timestamp) =>
        session.Execute("INSERT OR IGNORE INTO commits VALUES ($1, $2)", KeyOf(id), timestamp) == 1;

    public static CommitOutcome? FindLanded(SqliteSession session, SqliteHistory history, Guid id) =>
        session.Number("SELECT ts FROM commits WHERE id = $1", KeyOf(id)) is { } timestamp
            ? new CommitOutcome(CommitStatus.Committed, history.LandmarkAt(timestamp))
            : null;

    // Big-endian keeps time-ordered ids next to each other in the table.
    private static byte[] KeyOf(Guid id) => id.ToByteArray(bigEndian: true);
}
