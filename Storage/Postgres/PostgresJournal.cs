using Npgsql;
using OrleansPbr.Transactions;

namespace OrleansPbr.Storage.Postgres;

/// <summary>
/// Each change is one statement, so a silo that is paused holds no lock. The longer ones are functions of the schema. Tables here
/// go from empty to large faster than their statistics, so no statement leaves the planner a join or a max() to get wrong.
/// </summary>
internal sealed class PostgresJournal(PostgresDatabase database) : IJournal
{
    private const string Newest = "(SELECT ts FROM commits WHERE ts IS NOT NULL ORDER BY ts DESC LIMIT 1)";

    public Task<Snapshot> ReadSnapshotAsync() =>
        SingleAsync($"SELECT coalesce({Newest}, 0), takeovers FROM store", row => new Snapshot(row.GetInt64(0), row.GetInt64(1)));

    // By drawing, since setval could move the sequence back under a concurrent caller. Only a statement that writes a row
    // waits for the log, and without that a crash could take the number back.
    public Task<long> TakeLeaseAsync(long above = 0) =>
        SingleAsync(
            """
            WITH written AS (UPDATE store SET format = format)
            SELECT max(nextval('leases')) FROM generate_series(0, greatest(0, $1 + 1 - (SELECT last_value FROM leases)))
            """,
            row => row.GetInt64(0),
            above
        );

    public async Task<Tenancy> TakeEpochAsync(long bunch)
    {
        var (epoch, takeovers, newFloor) = await SingleAsync(
                "SELECT * FROM take_epoch($1)",
                row => (row.GetInt64(0), row.GetInt64(1), OptionalAt(row, 2)),
                bunch
            )
            .ConfigureAwait(false);
        if (newFloor is { } floor)
        {
            return new Tenancy(epoch, takeovers, new BunchLog(null, floor, null, []));
        }

        // Read after the lock is gone, since a long log can take a while to send.
        return await ReadLogAsync(bunch).ConfigureAwait(false) is { } log
            ? new Tenancy(epoch, takeovers, log)
            : await TakeEpochAsync(bunch).ConfigureAwait(false);
    }

    public async Task<Tenancy?> RenewEpochAsync(BunchEpoch held)
    {
        var renewed = await database
            .QueryAsync(
                "UPDATE bunches SET epoch = nextval('epochs') WHERE bunch = $1 AND epoch = $2 RETURNING epoch, (SELECT takeovers FROM store)",
                row => (Epoch: row.GetInt64(0), Takeovers: row.GetInt64(1)),
                held.Bunch,
                held.Epoch
            )
            .ConfigureAwait(false);
        return renewed.Count == 1 && await ReadLogAsync(held.Bunch).ConfigureAwait(false) is { } log
            ? new Tenancy(renewed[0].Epoch, renewed[0].Takeovers, log)
            : null;
    }

    public async Task<bool[]> ConfirmEpochsAsync(IReadOnlyList<BunchEpoch> held) =>
        [
            .. await database
                .QueryAsync(
                    """
                    SELECT h.epoch IS NOT DISTINCT FROM (SELECT b.epoch FROM bunches b WHERE b.bunch = h.bunch)
                    FROM unnest($1, $2) WITH ORDINALITY h (bunch, epoch, n) ORDER BY n
                    """,
                    row => row.GetBoolean(0),
                    held.Select(h => h.Bunch).ToArray(),
                    held.Select(h => h.Epoch).ToArray()
                )
                .ConfigureAwait(false),
        ];

    public Task ReleaseEpochAsync(BunchEpoch held) =>
        database.ExecuteAsync(
            "UPDATE bunches SET released = true WHERE bunch = $1 AND epoch = $2 RETURNING set_config('synchronous_commit', 'off', true)",
            held.Bunch,
            held.Epoch
        );

    public Task<CommitOutcome[]> CommitAsync(IReadOnlyList<JournalCommit> batch)
    {
        var parts = batch.SelectMany((commit, index) => commit.Parts.Select(part => (Owner: index + 1L, Part: part))).ToArray();
        return SingleAsync(
            "SELECT * FROM commit_batch($1, $2, $3, $4, $5, $6, $7)",
            ReadOutcomes,
            batch.Select(commit => commit.Id).ToArray(),
            batch.Select(commit => commit.Snapshot).ToArray(),
            Array.ConvertAll(parts, p => p.Owner),
            Array.ConvertAll(parts, p => p.Part.Bunch),
            Array.ConvertAll(parts, p => p.Part.Epoch),
            Array.ConvertAll(parts, p => p.Part.Record),
            Array.ConvertAll(parts, p => (int)p.Part.Marks)
        );
    }

    public async Task<CommitOutcome> SettleAsync(Guid id, long snapshot)
    {
        // The insert waits for a commit in flight under this id, and bars a later one.
        await database
            .ExecuteAsync("INSERT INTO commits VALUES ($1, $2, NULL) ON CONFLICT DO NOTHING", id, snapshot)
            .ConfigureAwait(false);
        return await SingleAsync(
                "SELECT (SELECT ts FROM commits WHERE id = $1), forgotten FROM store",
                row =>
                    OptionalAt(row, 0) is { } timestamp
                        ? new CommitOutcome(CommitStatus.Committed, timestamp)
                        : new CommitOutcome(snapshot < row.GetInt64(1) ? CommitStatus.Forgotten : CommitStatus.Refused),
                id
            )
            .ConfigureAwait(false);
    }

    public async Task ForgetCommitsAsync(long snapshot)
    {
        // First bar such commits, waiting out those in flight; only then lose their ids. The newest row is the store's snapshot.
        await database
            .ExecuteAsync(
                """
                WITH barred AS MATERIALIZED (SELECT pg_advisory_xact_lock(7365170, 2))
                UPDATE store SET forgotten = $1 FROM barred WHERE forgotten < $1
                """,
                snapshot
            )
            .ConfigureAwait(false);
        await database
            .ExecuteAsync(
                $"""
                DELETE FROM commits WHERE ctid = ANY (ARRAY(
                    SELECT ctid FROM commits WHERE snapshot < $1 AND (ts IS NULL OR ts < {Newest}) FOR UPDATE SKIP LOCKED))
                """,
                snapshot
            )
            .ConfigureAwait(false);
    }

    public async Task<BunchLog?> ReadLogAsync(long bunch)
    {
        // One statement, so that a trim cannot come between the head and the records.
        var rows = await database
            .QueryAsync<(BunchLog? Head, LogEntry Entry)>(
                """
                SELECT -1::bigint AS ts, NULL::bytea, checkpoint, floor, (SELECT min(ts) FROM marks WHERE bunch = $1 AND kind = 1)
                FROM bunches WHERE bunch = $1
                UNION ALL SELECT ts, record, NULL, NULL, NULL FROM journal WHERE bunch = $1 ORDER BY ts
                """,
                row =>
                    row.IsDBNull(1)
                        ? (new BunchLog(OptionalAt(row, 2), row.GetInt64(3), OptionalAt(row, 4), []), default)
                        : (null, new LogEntry(row.GetInt64(0), row.GetFieldValue<byte[]>(1))),
                bunch
            )
            .ConfigureAwait(false);
        return rows is [{ Head: { } head }, ..] ? head with { Entries = [.. rows.Skip(1).Select(row => row.Entry)] } : null;
    }

    public Task<bool> TrimAsync(BunchEpoch held, long checkpoint) =>
        SingleAsync("SELECT trim_journal($1, $2, $3)", row => row.GetBoolean(0), held.Bunch, held.Epoch, checkpoint);

    public Task<bool> DropAsync(BunchEpoch held, long emptySince) =>
        SingleAsync("SELECT drop_bunch($1, $2, $3)", row => row.GetBoolean(0), held.Bunch, held.Epoch, emptySince);

    public Task ClearSuspectsAsync(BunchEpoch held, long through) =>
        database.ExecuteAsync(
            """
            WITH cleared AS (
                DELETE FROM marks WHERE bunch = $1 AND kind = 1 AND ts <= $3
                    AND EXISTS (SELECT FROM bunches WHERE bunch = $1 AND epoch = $2 FOR SHARE))
            SELECT set_config('synchronous_commit', 'off', true)
            """,
            held.Bunch,
            held.Epoch,
            through
        );

    public async Task<IReadOnlyList<MarkedBunch>> ListMarkedAsync(long horizon) =>
        await database
            .QueryAsync(
                "SELECT bunch, bit_or(kind), min(ts) FROM marks WHERE kind = 1 OR ts <= $1 GROUP BY bunch ORDER BY bunch",
                row => new MarkedBunch(row.GetInt64(0), (Marks)row.GetInt32(1), row.GetInt64(2)),
                horizon
            )
            .ConfigureAwait(false);

    public async Task<IReadOnlyList<StoredBunch>> ListBunchesAsync() =>
        await database
            .QueryAsync(
                """
                SELECT bunch,
                    coalesce((SELECT octet_length(bytes) FROM checkpoints c WHERE c.bunch = b.bunch AND c.ts = b.checkpoint), 0)::bigint,
                    (SELECT coalesce(sum(octet_length(record)), 0) FROM journal j WHERE j.bunch = b.bunch)
                FROM bunches b ORDER BY bunch
                """,
                row => new StoredBunch(row.GetInt64(0), row.GetInt64(1), row.GetInt64(2))
            )
            .ConfigureAwait(false);

    public async Task<IReadOnlyList<HorizonNote>> ShareHorizonAsync(string silo, Hold? hold, TimeSpan lifetime)
    {
        var notes = await database
            .QueryAsync(
                """
                WITH noted AS (
                    INSERT INTO horizon SELECT $1, $2, nullif($4, -1), now() WHERE $2 >= 0
                    ON CONFLICT (silo) DO UPDATE SET oldest = excluded.oldest, load = excluded.load, noted = excluded.noted),
                removed AS (
                    DELETE FROM horizon WHERE silo IN (
                        SELECT silo FROM horizon WHERE CASE WHEN silo = $1 THEN $2 < 0 ELSE noted < now() - $3 END FOR UPDATE SKIP LOCKED))
                SELECT silo, oldest, load, now() - noted FROM horizon WHERE silo <> $1 AND noted >= now() - $3
                """,
                row => new HorizonNote(row.GetString(0), new Hold(row.GetInt64(1), OptionalAt(row, 2)), row.GetTimeSpan(3)),
                silo,
                hold?.Snapshot ?? -1,
                lifetime,
                hold?.Load ?? -1
            )
            .ConfigureAwait(false);
        return hold is { } own ? [.. notes, new HorizonNote(silo, own, TimeSpan.Zero)] : notes;
    }

    public async Task ReclaimSpaceAsync()
    {
        await database
            .ExecuteAsync(
                """
                DELETE FROM checkpoints c
                WHERE (SELECT coalesce(b.checkpoint, -1) <= c.ts FROM bunches b WHERE b.bunch = c.bunch) IS NOT TRUE
                """
            )
            .ConfigureAwait(false);

        // Truncating would take a lock that stops commits.
        await database
            .ExecuteAsync("VACUUM (SKIP_LOCKED, TRUNCATE false) journal, checkpoints, marks, commits")
            .ConfigureAwait(false);
    }

    private static CommitOutcome[] ReadOutcomes(NpgsqlDataReader row)
    {
        var drawn = row.GetFieldValue<long?[]>(0);
        var earlier = row.IsDBNull(1) ? new long?[drawn.Length] : row.GetFieldValue<long?[]>(1);
        return [.. drawn.Zip(earlier, (now, before) => now is not null ? new CommitOutcome(CommitStatus.Committed, now.Value)
                : before is not null ? new CommitOutcome(CommitStatus.Duplicate, before.Value)
                : new CommitOutcome(CommitStatus.Refused))];
    }

    private static long? OptionalAt(NpgsqlDataReader row, int column) => row.IsDBNull(column) ? null : row.GetInt64(column);

    private async Task<T> SingleAsync<T>(string sql, Func<NpgsqlDataReader, T> readRow, params object[] arguments) =>
        (await database.QueryAsync(sql, readRow, arguments).ConfigureAwait(false)).Single();
}
