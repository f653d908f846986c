using Npgsql;
using OrleansPbr.Transactions;

namespace OrleansPbr.Storage.Postgres;

/// <summary>
/// Each change is one statement, so a silo that is paused holds no lock. The longer ones are functions of the schema. Tables here
/// go from empty to large faster than their statistics, so no statement leaves the planner a join or a max() to get wrong.
/// </summary>
internal sealed class PostgresJournal(PostgresConnections database) : IJournal
{
    public Task<Snapshot> JoinAsync(Witness last) =>
        database.SingleAsync(Patience.Long, "SELECT * FROM join_history($1)", ReadSnapshot, Numbers(last));

    public async Task<Snapshot?> ReadSnapshotAsync(Witness witness)
    {
        // Every transaction begins with this, so it spares the server the join and the array that witnessed() would cost.
        const string Newest = """
            SELECT (SELECT ARRAY[ts, tag] FROM commits WHERE ts IS NOT NULL ORDER BY ts DESC LIMIT 1),
                (SELECT takeovers FROM store)
            FROM present_incarnation() WHERE id = $1 AND ($2 = 0 OR EXISTS (SELECT FROM commits WHERE ts = $2 AND tag = $3))
            """;
        var (incarnation, seen) = witness;
        var rows = await database
            .QueryAsync(
                Patience.Quick,
                Newest,
                row =>
                {
                    var newest = row.IsDBNull(0) ? [0, 0] : row.GetFieldValue<long[]>(0);
                    return new Snapshot(newest[0], row.GetInt64(1), incarnation, newest[1]);
                },
                incarnation,
                seen.Timestamp,
                seen.Tag
            )
            .ConfigureAwait(false);
        return rows is [var snapshot] ? snapshot : null;
    }

    public Task<bool?> FindAsync(Landmark landmark) =>
        database.SingleAsync<bool?>(
            Patience.Quick,
            """
            SELECT coalesce(
                (SELECT bool_or(tag = $2) FROM commits WHERE ts = $1),
                CASE WHEN $1 = 0 THEN true WHEN $1 >= forgotten_below THEN false END)
            FROM store
            """,
            row => row.IsDBNull(0) ? null : row.GetBoolean(0),
            landmark.Timestamp,
            landmark.Tag
        );

    public Task<GivenLease> TakeLeaseAsync(Witness witness, long above = 0) =>
        database.SingleAsync(
            Patience.Commit(),
            "SELECT * FROM take_lease($1, $2)",
            row => new GivenLease(row.GetInt64(0), LandmarkAt(row, 1)),
            Numbers(witness),
            above
        );

    public async Task<EpochGrant> TakeEpochAsync(Witness witness, long bunch)
    {
        var (taken, takeovers, newFloor, isTakeover) = await database
            .SingleAsync(
                Patience.Long,
                "SELECT * FROM take_epoch($1, $2)",
                row => (LandmarkAt(row, 0), row.GetInt64(2), OptionalAt(row, 3), row[4] is false),
                Numbers(witness),
                bunch
            )
            .ConfigureAwait(false);
        if (newFloor is { } floor)
        {
            return new EpochGrant(taken.Tag, takeovers, new BunchJournal(null, floor, null, []), taken);
        }

        // Read after the lock is gone, since a long journal can take a while to send.
        var journal = await ReadJournalAsync(bunch, witness with { Seen = taken }).ConfigureAwait(false);
        if (journal is null)
        {
            return await TakeEpochAsync(witness, bunch).ConfigureAwait(false);
        }

        return new EpochGrant(taken.Tag, takeovers, journal, taken) { IsTakeover = isTakeover };
    }

    public async Task<EpochGrant?> RenewEpochAsync(Witness witness, BunchEpoch held)
    {
        var renewed = await database
            .QueryAsync(
                Patience.Long,
                "SELECT * FROM renew_epoch($1, $2, $3)",
                row => (LandmarkAt(row, 0), row.GetInt64(2)),
                Numbers(witness),
                held.Bunch,
                held.Epoch
            )
            .ConfigureAwait(false);
        if (renewed is not [var (taken, takeovers)])
        {
            return null;
        }

        var journal = await ReadJournalAsync(held.Bunch, witness with { Seen = taken }).ConfigureAwait(false);
        return journal is null ? null : new EpochGrant(taken.Tag, takeovers, journal, taken);
    }

    public async Task<bool[]> ConfirmEpochsAsync(IReadOnlyList<BunchEpoch> held) =>
        [
            .. await database
                .QueryAsync(
                    Patience.Quick,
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
            Patience.Long,
            """
            UPDATE bunches SET released = true WHERE bunch = $1 AND epoch = $2
            RETURNING set_config('synchronous_commit', 'off', true)
            """,
            held.Bunch,
            held.Epoch
        );

    public Task<CommitOutcome[]> CommitAsync(Witness witness, IReadOnlyList<JournalCommit> batch)
    {
        var parts = batch.SelectMany((commit, index) => commit.Parts.Select(part => (Owner: index + 1L, Part: part))).ToArray();
        return database.SingleAsync(
            Patience.Commit(parts.Sum(p => p.Part.Record?.LongLength ?? 0)),
            "SELECT * FROM commit_batch($1, $2, $3, $4, $5, $6, $7, $8, $9)",
            row => ReadCommitted(row, batch),
            Numbers(witness),
            batch.Select(commit => commit.Id).ToArray(),
            batch.Select(commit => commit.Tag).ToArray(),
            batch.Select(commit => commit.Snapshot).ToArray(),
            Array.ConvertAll(parts, p => p.Owner),
            Array.ConvertAll(parts, p => p.Part.Bunch),
            Array.ConvertAll(parts, p => p.Part.Epoch),
            Array.ConvertAll(parts, p => p.Part.Record),
            Array.ConvertAll(parts, p => (int)p.Part.Marks)
        );
    }

    public Task<CommitOutcome[]> SettleAsync(IReadOnlyList<DoubtfulCommit> batch) =>
        database.SingleAsync(
            Patience.Commit(),
            "SELECT * FROM settle_batch($1, $2)",
            row => ReadSettled(row, batch),
            batch.Select(commit => commit.Id).ToArray(),
            batch.Select(commit => commit.After).ToArray()
        );

    public async Task ForgetCommitsAsync(Witness witness, long timestamp)
    {
        // First bar such commits, waiting out those in flight; only then lose their ids. The newest row is the store's snapshot.
        await database
            .ExecuteAsync(Patience.Long, "SELECT bar_snapshots($1, $2)", Numbers(witness), timestamp)
            .ConfigureAwait(false);
        await database
            .ExecuteAsync(
                Patience.Long,
                """
                DELETE FROM commits WHERE ctid = ANY (ARRAY(
                    SELECT ctid FROM commits
                    WHERE coalesce(ts, after) < (SELECT forgotten_below FROM store)
                        AND (ts IS NULL OR ts < (SELECT ts FROM newest_landmark()))
                    FOR UPDATE SKIP LOCKED))
                """
            )
            .ConfigureAwait(false);
    }

    public Task<BunchJournal?> ReadJournalAsync(long bunch) => ReadJournalAsync(bunch, null);

    public Task<bool> TrimAsync(Witness witness, BunchEpoch held, long checkpoint) =>
        DecideAsync("SELECT trim_journal($1, $2, $3, $4)", witness, held, checkpoint);

    public Task<bool> DropAsync(Witness witness, BunchEpoch held, long emptySince) =>
        DecideAsync("SELECT drop_bunch($1, $2, $3, $4)", witness, held, emptySince);

    public Task ClearSuspectsAsync(Witness witness, BunchEpoch held, long through) =>
        database.ExecuteAsync(
            Patience.Long,
            "SELECT clear_suspects($1, $2, $3, $4)",
            Numbers(witness),
            held.Bunch,
            held.Epoch,
            through
        );

    public async Task<IReadOnlyList<MarkedBunch>> ListMarkedAsync(long horizon) =>
        await database
            .QueryAsync(
                Patience.Long,
                "SELECT bunch, bit_or(kind), min(ts) FROM marks WHERE kind = 1 OR ts <= $1 GROUP BY bunch ORDER BY bunch",
                row => new MarkedBunch(row.GetInt64(0), (Marks)row.GetInt32(1), row.GetInt64(2)),
                horizon
            )
            .ConfigureAwait(false);

    public async Task<IReadOnlyList<StoredBunch>> ListBunchesAsync() =>
        await database
            .QueryAsync(
                Patience.Long,
                """
                SELECT bunch,
                    coalesce((SELECT octet_length(bytes) FROM checkpoints c WHERE c.bunch = b.bunch AND c.ts = b.checkpoint), 0),
                    (SELECT coalesce(sum(octet_length(record)), 0) FROM journal j WHERE j.bunch = b.bunch)
                FROM bunches b ORDER BY bunch
                """,
                row => new StoredBunch(row.GetInt64(0), row.GetInt32(1), row.GetInt64(2))
            )
            .ConfigureAwait(false);

    public async Task<IReadOnlyList<HorizonNote>> ShareHorizonAsync(string silo, Hold? hold, TimeSpan lifetime)
    {
        var notes = await database
            .QueryAsync(
                Patience.Quick,
                """
                WITH noted AS (
                    INSERT INTO horizon SELECT $1, $2, nullif($4, -1), now() WHERE $2 >= 0
                    ON CONFLICT (silo) DO UPDATE SET snapshot = excluded.snapshot, load = excluded.load, noted = excluded.noted),
                removed AS (
                    DELETE FROM horizon WHERE silo IN (
                        SELECT silo FROM horizon WHERE CASE WHEN silo = $1 THEN $2 < 0 ELSE noted < now() - $3 END
                        FOR UPDATE SKIP LOCKED))
                SELECT silo, snapshot, load, now() - noted FROM horizon WHERE silo <> $1 AND noted >= now() - $3
                """,
                row => new HorizonNote(row.GetString(0), new Hold(row.GetInt64(1), OptionalAt(row, 2)), row.GetTimeSpan(3)),
                silo,
                hold?.Snapshot ?? -1,
                lifetime,
                hold?.BulkLoad ?? -1
            )
            .ConfigureAwait(false);
        return hold is { } own ? [.. notes, new HorizonNote(silo, own, TimeSpan.Zero)] : notes;
    }

    public async Task ReclaimSpaceAsync()
    {
        await database
            .ExecuteAsync(
                Patience.Long,
                """
                DELETE FROM checkpoints c
                WHERE (SELECT coalesce(b.checkpoint, -1) <= c.ts FROM bunches b WHERE b.bunch = c.bunch) IS NOT TRUE
                """
            )
            .ConfigureAwait(false);

        // Truncating would take a lock that stops commits.
        await database
            .ExecuteAsync(Patience.Long, "VACUUM (SKIP_LOCKED, TRUNCATE false) journal, checkpoints, marks, commits")
            .ConfigureAwait(false);
    }

    private static long[] Numbers(Witness witness) => [witness.Incarnation, witness.Seen.Timestamp, witness.Seen.Tag];

    private static Snapshot ReadSnapshot(NpgsqlDataReader row) =>
        new(row.GetInt64(0), row.GetInt64(1), row.GetInt64(2), row.GetInt64(3));

    private static CommitOutcome[] ReadCommitted(NpgsqlDataReader row, IReadOnlyList<JournalCommit> batch)
    {
        if (row.IsDBNull(1))
        {
            return [.. row.GetFieldValue<long[]>(0).Zip(batch, (timestamp, commit) => Landed(timestamp, commit.Tag))];
        }

        var timestamps = row.GetFieldValue<long?[]>(1);
        var tags = row.GetFieldValue<long?[]>(2);
        var refused = new CommitOutcome(CommitStatus.Refused);
        return [.. timestamps.Zip(tags, (timestamp, tag) => timestamp is { } drawn ? Landed(drawn, tag!.Value) : refused)];
    }

    private static CommitOutcome[] ReadSettled(NpgsqlDataReader row, IReadOnlyList<DoubtfulCommit> batch)
    {
        var forgotten = row.GetInt64(0);
        Dictionary<Guid, CommitOutcome> landed = [];
        if (!row.IsDBNull(1))
        {
            var outcomes = row.GetFieldValue<long[]>(2).Zip(row.GetFieldValue<long[]>(3), Landed);
            landed = row.GetFieldValue<Guid[]>(1).Zip(outcomes).ToDictionary();
        }

        return
        [
            .. batch.Select(commit =>
                landed.GetValueOrDefault(commit.Id, new(commit.After < forgotten ? CommitStatus.Forgotten : CommitStatus.Refused))
            ),
        ];
    }

    private static CommitOutcome Landed(long timestamp, long tag) => new(CommitStatus.Committed, new Landmark(timestamp, tag));

    private static Landmark LandmarkAt(NpgsqlDataReader row, int column) => new(row.GetInt64(column), row.GetInt64(column + 1));

    private static long? OptionalAt(NpgsqlDataReader row, int column) => row.IsDBNull(column) ? null : row.GetInt64(column);

    private Task<bool> DecideAsync(string sql, Witness witness, BunchEpoch held, long timestamp) =>
        database.SingleAsync(Patience.Long, sql, row => row.GetBoolean(0), Numbers(witness), held.Bunch, held.Epoch, timestamp);

    // One statement, so that a trim cannot come between the head and the records. The witness of a new epoch keeps its journal from
    // being read on a server that took over just then: null makes the caller ask again, or give the epoch up.
    private async Task<BunchJournal?> ReadJournalAsync(long bunch, Witness? witness)
    {
        var rows = await database
            .QueryAsync<(BunchJournal? Head, JournalEntry Entry)>(
                Patience.Long,
                """
                SELECT -1::bigint AS ts, NULL::bytea, checkpoint, floor, (SELECT min(ts) FROM marks WHERE bunch = $1 AND kind = 1)
                FROM bunches WHERE bunch = $1 AND ($2 = '{}' OR EXISTS (SELECT FROM witnessed($2)))
                UNION ALL SELECT ts, record, NULL, NULL, NULL FROM journal WHERE bunch = $1 ORDER BY ts
                """,
                row =>
                    row.IsDBNull(1)
                        ? (new BunchJournal(OptionalAt(row, 2), row.GetInt64(3), OptionalAt(row, 4), []), default)
                        : (null, new JournalEntry(row.GetInt64(0), row.GetFieldValue<byte[]>(1))),
                bunch,
                witness is { } held ? Numbers(held) : []
            )
            .ConfigureAwait(false);
        return rows is [{ Head: { } head }, ..] ? head with { Entries = [.. rows.Skip(1).Select(row => row.Entry)] } : null;
    }
}
