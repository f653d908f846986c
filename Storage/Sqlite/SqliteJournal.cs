using Microsoft.Data.Sqlite;
using OrleansPbr.Transactions;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>All work runs in order on the writer's thread, so a new epoch never meets a commit in flight.</summary>
internal sealed class SqliteJournal(SqliteDatabase database) : IJournal
{
    // No other process can have the store open, so the notes need no table.
    private readonly Dictionary<string, (Hold Hold, long NotedAt)> horizon = [];

    public Task<Snapshot> ReadSnapshotAsync() => Task.FromResult(database.Writer.Snapshot);

    public Task<long> TakeLeaseAsync(long above = 0) =>
        RunAsync(WriteMode.Durable, session => session.Counters.Leases = Math.Max(session.Counters.Leases, above) + 1);

    public Task<Tenancy> TakeEpochAsync(long bunch) => RunAsync(WriteMode.Unsynced, session =>
        {
            if (session.Number("SELECT released FROM bunches WHERE bunch = $1", bunch) == 0)
            {
                session.Counters.Takeovers++;
            }

            return GiveEpoch(session, bunch);
        });

    public Task<Tenancy?> RenewEpochAsync(BunchEpoch held) =>
        RunAsync(WriteMode.Unsynced, session => IsCurrent(session, held) ? GiveEpoch(session, held.Bunch) : null);

    public Task<bool[]> ConfirmEpochsAsync(IReadOnlyList<BunchEpoch> held) =>
        RunAsync(WriteMode.Unsynced, session => held.Select(epoch => IsCurrent(session, epoch)).ToArray());

    public Task ReleaseEpochAsync(BunchEpoch held) =>
        RunAsync(WriteMode.Unsynced, session =>
            session.Execute("UPDATE bunches SET released = 1 WHERE bunch = $1 AND epoch = $2", held.Bunch, held.Epoch)
        );

    public Task<CommitOutcome[]> CommitAsync(IReadOnlyList<JournalCommit> batch) =>
        RunAsync(WriteMode.Durable, session => batch.Select(commit => Commit(session, commit)).ToArray());

    public Task<CommitOutcome> SettleAsync(Guid id, long snapshot) => RunAsync(WriteMode.Durable, session =>
        {
            session.Execute("INSERT OR IGNORE INTO commits VALUES ($1, $2, NULL)", KeyOf(id), snapshot);
            return LandedAt(session, id) is { } timestamp
                ? new CommitOutcome(CommitStatus.Committed, timestamp)
                : new CommitOutcome(snapshot < session.Counters.Forgotten ? CommitStatus.Forgotten : CommitStatus.Refused);
        });

    public Task ForgetCommitsAsync(long snapshot) => RunAsync(WriteMode.Unsynced, session =>
        {
            session.Counters.Forgotten = Math.Max(session.Counters.Forgotten, snapshot);
            return session.Execute("DELETE FROM commits WHERE snapshot < $1", snapshot);
        });

    public Task<BunchLog?> ReadLogAsync(long bunch) => RunAsync(WriteMode.Unsynced, session => ReadLog(session, bunch));

    public Task<bool> TrimAsync(BunchEpoch held, long checkpoint) => RunAsync(WriteMode.Durable, session =>
        {
            const string Adopt = """
                UPDATE bunches SET checkpoint = $3, floor = max(floor, $3) WHERE bunch = $1 AND epoch = $2 AND ifnull(checkpoint, -1) < $3
                    AND EXISTS (SELECT 1 FROM checkpoints WHERE bunch = $1 AND ts = $3)
                """;
            const string Delete = """
                DELETE FROM checkpoints WHERE bunch = $1 AND ts < $2;
                DELETE FROM journal WHERE bunch = $1 AND ts <= $2;
                DELETE FROM marks WHERE bunch = $1 AND ts <= $2
                    AND (kind = 2 OR ts < (SELECT max(ts) FROM marks WHERE bunch = $1 AND kind = 1 AND ts <= $2))
                """;
            if (session.Execute(Adopt, held.Bunch, held.Epoch, checkpoint) == 0)
            {
                return false;
            }

            session.Execute(Delete, held.Bunch, checkpoint);
            return true;
        });

    public Task<bool> DropAsync(BunchEpoch held, long emptySince) => RunAsync(WriteMode.Unsynced, session =>
        {
            const string Delete = """
                DELETE FROM bunches WHERE bunch = $1; DELETE FROM journal WHERE bunch = $1;
                DELETE FROM checkpoints WHERE bunch = $1; DELETE FROM marks WHERE bunch = $1
                """;
            if (
                !IsCurrent(session, held)
                || session.Number("SELECT max(ts) FROM journal WHERE bunch = $1", held.Bunch) > emptySince
            )
            {
                return false;
            }

            session.Execute(Delete, held.Bunch);
            session.Counters.DroppedFloor = Math.Max(session.Counters.DroppedFloor, emptySince);
            return true;
        });

    public Task ClearSuspectsAsync(BunchEpoch held, long through) =>
        RunAsync(WriteMode.Unsynced, session =>
            IsCurrent(session, held)
                ? session.Execute("DELETE FROM marks WHERE bunch = $1 AND kind = 1 AND ts <= $2", held.Bunch, through)
                : 0
        );

    public Task<IReadOnlyList<MarkedBunch>> ListMarkedAsync(long horizon) =>
        ListAsync(
            "SELECT bunch, sum(DISTINCT kind), min(ts) FROM marks WHERE kind = 1 OR ts <= $1 GROUP BY bunch ORDER BY bunch",
            row => new MarkedBunch(row.GetInt64(0), (Marks)row.GetInt32(1), row.GetInt64(2)),
            horizon
        );

    public Task<IReadOnlyList<StoredBunch>> ListBunchesAsync() =>
        ListAsync(
            """
            SELECT bunch,
                ifnull((SELECT length(bytes) FROM checkpoints c WHERE c.bunch = b.bunch AND c.ts = b.checkpoint), 0),
                (SELECT ifnull(sum(length(record)), 0) FROM journal j WHERE j.bunch = b.bunch)
            FROM bunches b ORDER BY bunch
            """,
            row => new StoredBunch(row.GetInt64(0), row.GetInt64(1), row.GetInt64(2))
        );

    public Task<IReadOnlyList<HorizonNote>> ShareHorizonAsync(string silo, Hold? hold, TimeSpan lifetime)
    {
        lock (horizon)
        {
            horizon.Remove(silo);
            if (hold is { } held)
            {
                horizon[silo] = (held, TimeProvider.System.GetTimestamp());
            }

            return Task.FromResult<IReadOnlyList<HorizonNote>>([
                .. horizon
                    .Select(note => new HorizonNote(
                        note.Key,
                        note.Value.Hold,
                        TimeProvider.System.GetElapsedTime(note.Value.NotedAt)
                    ))
                    .Where(note => note.Silo == silo || note.Age < lifetime),
            ]);
        }
    }

    public Task ReclaimSpaceAsync() => RunAsync(WriteMode.Alone, session =>
        {
            session.ExecuteOnce(
                """
                DELETE FROM checkpoints WHERE NOT EXISTS (
                    SELECT 1 FROM bunches b WHERE b.bunch = checkpoints.bunch AND ifnull(b.checkpoint, -1) <= checkpoints.ts);
                PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE)
                """
            );
            return true;
        });

    private static CommitOutcome Commit(SqliteSession session, JournalCommit commit)
    {
        var timestamp = session.Counters.Newest + 1;
        if (
            commit.Snapshot < session.Counters.Forgotten
            || !commit.Parts.All(part => IsCurrent(session, new BunchEpoch(part.Bunch, part.Epoch)))
            || session.Execute("INSERT OR IGNORE INTO commits VALUES ($1, $2, $3)", KeyOf(commit.Id), commit.Snapshot, timestamp)
                == 0
        )
        {
            return LandedAt(session, commit.Id) is { } earlier ? new(CommitStatus.Duplicate, earlier) : new(CommitStatus.Refused);
        }

        session.Counters.Newest = timestamp;
        foreach (var part in commit.Parts.Where(part => part.Record is not null))
        {
            session.Execute("INSERT INTO journal VALUES ($1, $2, $3)", part.Bunch, timestamp, part.Record);
            foreach (var kind in (ReadOnlySpan<Marks>)[Marks.Suspect, Marks.Wasteful])
            {
                if (part.Marks.HasFlag(kind))
                {
                    session.Execute("INSERT INTO marks VALUES ($1, $2, $3)", part.Bunch, (int)kind, timestamp);
                }
            }
        }

        return new CommitOutcome(CommitStatus.Committed, timestamp);
    }

    private static Tenancy GiveEpoch(SqliteSession session, long bunch)
    {
        var epoch = ++session.Counters.Epochs;
        session.Execute(
            "INSERT INTO bunches VALUES ($1, $2, 0, NULL, $3) ON CONFLICT DO UPDATE SET epoch = $2, released = 0",
            bunch,
            epoch,
            session.Counters.DroppedFloor
        );
        return new Tenancy(epoch, session.Counters.Takeovers, ReadLog(session, bunch)!);
    }

    private static BunchLog? ReadLog(SqliteSession session, long bunch)
    {
        var entries = session.Query(
            "SELECT ts, record FROM journal WHERE bunch = $1 ORDER BY ts",
            row => new LogEntry(row.GetInt64(0), (byte[])row[1]),
            bunch
        );
        return session
            .Query(
                "SELECT checkpoint, floor, (SELECT min(ts) FROM marks WHERE bunch = $1 AND kind = 1) FROM bunches WHERE bunch = $1",
                row => new BunchLog(row[0] as long?, row.GetInt64(1), row[2] as long?, entries),
                bunch
            )
            .SingleOrDefault();
    }

    private static bool IsCurrent(SqliteSession session, BunchEpoch held) =>
        session.Number("SELECT epoch FROM bunches WHERE bunch = $1", held.Bunch) == held.Epoch;

    private static long? LandedAt(SqliteSession session, Guid id) =>
        session.Number("SELECT ts FROM commits WHERE id = $1", KeyOf(id));

    // Big-endian keeps time-ordered ids next to each other in the table.
    private static byte[] KeyOf(Guid id) => id.ToByteArray(bigEndian: true);

    private Task<T> RunAsync<T>(WriteMode mode, Func<SqliteSession, T> work) => database.Writer.RunAsync(mode, work);

    private Task<IReadOnlyList<T>> ListAsync<T>(string sql, Func<SqliteDataReader, T> readRow, params object?[] arguments) =>
        RunAsync<IReadOnlyList<T>>(WriteMode.Unsynced, session => session.Query(sql, readRow, arguments));
}
