using Microsoft.Data.Sqlite;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>
/// The rows that hold a bunch. Its records up to its floor do not count, nor do those of a bunch without a row, so
/// <see cref="SqliteSweeper"/> can delete them at leisure.
/// </summary>
internal static class BunchRows
{
    private const string Sizes = """
        SELECT bunch,
            ifnull((SELECT length(bytes) FROM checkpoints c WHERE c.bunch = b.bunch AND c.ts = b.checkpoint), 0),
            (SELECT ifnull(sum(length(record)), 0) FROM journal j WHERE j.bunch = b.bunch AND j.ts > b.floor)
        FROM bunches b
        """;

    public static bool Exists(SqliteSession session, long bunch) =>
        session.Number("SELECT 1 FROM bunches WHERE bunch = $1", bunch) is not null;

    public static long? NewestRecord(SqliteSession session, long bunch) =>
        session.Number("SELECT max(ts) FROM journal WHERE bunch = $1", bunch);

    public static BunchJournal? ReadJournal(SqliteSession session, long bunch)
    {
        var found = session.Query(
            "SELECT checkpoint, floor, (SELECT min(ts) FROM marks WHERE bunch = $1 AND kind = 1) FROM bunches WHERE bunch = $1",
            row => new BunchJournal(row[0] as long?, row.GetInt64(1), row[2] as long?, []),
            bunch
        );
        if (found is not [var head])
        {
            return null;
        }

        var entries = session.Query(
            "SELECT ts, record FROM journal WHERE bunch = $1 AND ts > $2 ORDER BY ts",
            row => new JournalEntry(row.GetInt64(0), row[1] as byte[] ?? []),
            bunch,
            head.Floor
        );
        return head with { Entries = entries };
    }

    /// <summary>A bunch gets its row, with <paramref name="firstFloor"/>, when it is first written.</summary>
    public static void Append(SqliteSession session, CommitPart part, long firstFloor, long timestamp)
    {
        Create(session, part.Bunch, firstFloor);
        session.Execute("INSERT INTO journal VALUES ($1, $2, $3)", part.Bunch, timestamp, part.Record);
        foreach (var kind in (ReadOnlySpan<Marks>)[Marks.Suspect, Marks.Wasteful])
        {
            if (part.Marks.HasFlag(kind))
            {
                session.Execute("INSERT INTO marks VALUES ($1, $2, $3)", part.Bunch, (int)kind, timestamp);
            }
        }
    }

    /// <summary>Makes a checkpoint the current one, if it is stored and newer.</summary>
    public static bool Adopt(SqliteSession session, long bunch, long firstFloor, long checkpoint)
    {
        const string IsStoredAndNewer = """
            SELECT 1 FROM checkpoints WHERE bunch = $1 AND ts = $2
                AND ts > ifnull((SELECT checkpoint FROM bunches WHERE bunch = $1), -1)
            """;
        const string Trim = """
            UPDATE bunches SET checkpoint = $2, floor = max(floor, $2) WHERE bunch = $1;
            DELETE FROM checkpoints WHERE bunch = $1 AND ts < $2;
            DELETE FROM marks WHERE bunch = $1 AND ts <= $2
                AND (kind = 2 OR ts < (SELECT max(ts) FROM marks WHERE bunch = $1 AND kind = 1 AND ts <= $2))
            """;
        if (session.Number(IsStoredAndNewer, bunch, checkpoint) is null)
        {
            return false;
        }

        Create(session, bunch, firstFloor);
        session.Execute(Trim, bunch, checkpoint);
        return true;
    }

    public static int Drop(SqliteSession session, long bunch, long emptySince)
    {
        session.Counters.DroppedFloor = Math.Max(session.Counters.DroppedFloor, emptySince);
        return session.Execute(
            "DELETE FROM bunches WHERE bunch = $1; DELETE FROM checkpoints WHERE bunch = $1; DELETE FROM marks WHERE bunch = $1",
            bunch
        );
    }

    public static List<MarkedBunch> ListMarked(SqliteSession session, long horizon) =>
        session.Query(
            "SELECT bunch, sum(DISTINCT kind), min(ts) FROM marks WHERE kind = 1 OR ts <= $1 GROUP BY bunch ORDER BY bunch",
            row => new MarkedBunch(row.GetInt64(0), (Marks)row.GetInt32(1), row.GetInt64(2)),
            horizon
        );

    /// <summary>A bunch on a damaged page counts as one byte, so that it is not taken for empty.</summary>
    public static List<StoredBunch> List(SqliteSession session)
    {
        try
        {
            return session.Query($"{Sizes} ORDER BY bunch", ReadSizes);
        }
        catch (SqliteException error) when (SqliteErrors.IsDamage(error))
        {
            var bunches = session.Query("SELECT bunch FROM bunches ORDER BY bunch", row => row.GetInt64(0));
            return bunches.ConvertAll(bunch => Measure(session, bunch));
        }
    }

    private static StoredBunch Measure(SqliteSession session, long bunch)
    {
        try
        {
            return session.Query($"{Sizes} WHERE bunch = $1", ReadSizes, bunch)[0];
        }
        catch (SqliteException error) when (SqliteErrors.IsDamage(error))
        {
            return new StoredBunch(bunch, CheckpointBytes: 0, JournalBytes: 1);
        }
    }

    private static StoredBunch ReadSizes(SqliteDataReader row) => new(row.GetInt64(0), row.GetInt64(1), row.GetInt64(2));

    private static void Create(SqliteSession session, long bunch, long floor) =>
        session.Execute("INSERT OR IGNORE INTO bunches VALUES ($1, NULL, $2)", bunch, floor);
}
