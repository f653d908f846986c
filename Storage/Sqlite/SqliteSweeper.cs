using Microsoft.Data.Sqlite;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>
/// Deletes rows that no longer count, and gives free pages back. Deleting writes to the log, so it goes in steps, which get
/// smaller when the disk is full. Commits get in between the steps.
/// </summary>
internal sealed class SqliteSweeper(SqliteDatabase database)
{
    private const int LargestStep = 4096;

    private SqliteDisk Disk => database.Writer.Disk;

    public Task ForgetAsync(long below) => DeleteAsync("commits", "id", "ts < $2", below);

    public Task DeleteRecordsAsync(long bunch, long through) =>
        DeleteAsync("journal", "rowid", "bunch = $2 AND ts <= $3", bunch, through);

    public async Task ReclaimAsync()
    {
        const string LeftByACrash = """
            ts <= ifnull((SELECT floor FROM bunches b WHERE b.bunch = journal.bunch), (SELECT dropped_floor FROM store))
            """;
        await database.Writer.RunAsync(WriteMode.MakesRoom, DeleteStrayCheckpoints).ConfigureAwait(false);
        await DeleteAsync("journal", "rowid", LeftByACrash).ConfigureAwait(false);
        await InStepsAsync((_, pages) => Disk.Vacuum(pages)).ConfigureAwait(false);
        await database
            .Writer.RunAsync(WriteMode.Alone, _ =>
            {
                Disk.ShrinkLog();
                Disk.RestoreReserve();
                return true;
            })
            .ConfigureAwait(false);
    }

    private int DeleteStrayCheckpoints(SqliteSession session)
    {
        const string Strays = """
            SELECT c.bunch, c.ts, b.bunch IS NULL FROM checkpoints c LEFT JOIN bunches b USING (bunch)
            WHERE b.bunch IS NULL OR c.ts < b.checkpoint
            """;
        return session
            .Query(Strays, row => (Bunch: row.GetInt64(0), Timestamp: row.GetInt64(1), HasNoRow: row.GetBoolean(2)))
            .Where(stray => !stray.HasNoRow || database.Writer.History.FloorOf(stray.Bunch) is null)
            .Sum(stray => session.Execute("DELETE FROM checkpoints WHERE bunch = $1 AND ts = $2", stray.Bunch, stray.Timestamp));
    }

    // The condition's arguments start at $2.
    private Task DeleteAsync(string table, string key, string condition, params object?[] arguments)
    {
        var select = $"SELECT {key} FROM {table} WHERE {condition} LIMIT $1";
        return InStepsAsync(DeleteSome);

        int DeleteSome(SqliteSession session, int rows)
        {
            if (Disk.IsReadOnly || session.Query(select, _ => true, [1, .. arguments]).Count == 0)
            {
                return 0;
            }

            var delete = $"DELETE FROM {table} WHERE {key} IN ({select})";
            return Disk.Transact(WriteMode.MakesRoom, _ => session.Execute(delete, [rows, .. arguments]));
        }
    }

    // A step is told the most that it may do, and says how much it did.
    private async Task InStepsAsync(Func<SqliteSession, int, int> step)
    {
        var size = LargestStep;
        bool HasMore(SqliteSession session)
        {
            try
            {
                return step(session, size) == size;
            }
            catch (SqliteException error) when (SqliteErrors.IsFull(error) && size > 1)
            {
                size /= 4;
                return true;
            }
        }

        while (await database.Writer.RunAsync(WriteMode.Alone, HasMore).ConfigureAwait(false)) { }
    }
}
