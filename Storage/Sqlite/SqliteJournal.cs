using Microsoft.Data.Sqlite;
using OrleansPbr.Transactions;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>
/// All but settling touches the file on the writer's thread, so a new epoch never meets a commit in flight. Taking a bunch and
/// reading it write nothing, and use only the columns that format 1 has too.
/// </summary>
internal sealed class SqliteJournal(SqliteDatabase database, StoreFolder folder) : IJournal
{
    // No other process can have the store open, so the notes need no table.
    private readonly Dictionary<string, (Hold Hold, long NotedAt)> horizon = [];
    private readonly SqliteSweeper sweeper = new(database);

    private SqliteHistory History => database.Writer.History;

    private SqliteDisk Disk => database.Writer.Disk;

    public Task<Snapshot> JoinAsync(Witness last) => AloneAsync(_ => History.Join(last));

    public Task<Snapshot?> ReadSnapshotAsync(Witness witness) => Task.FromResult(History.Read(witness));

    public Task<bool?> FindAsync(Landmark landmark) => Task.FromResult(History.Find(landmark));

    public Task<GivenLease> TakeLeaseAsync(Witness witness, long above = 0) => AloneAsync(session =>
        {
            History.Require(witness);
            try
            {
                if (!Disk.IsReadOnly)
                {
                    return Disk.Transact(WriteMode.Durable, _ => GiveLease(session, above));
                }
            }
            catch (SqliteException error) when (SqliteErrors.IsFull(error) || SqliteErrors.IsDamage(error))
            {
                folder.Logger.LeaseNotStored(error);
            }

            // A backup needs a lease. This one is stored with the first commit that could use it, or lost with its landmark.
            return GiveLease(session, above);
        });

    public Task<EpochGrant> TakeEpochAsync(Witness witness, long bunch) => AloneAsync(session =>
        {
            History.Require(witness);
            return GiveEpoch(session, bunch, isRenewal: false);
        });

    public Task<EpochGrant?> RenewEpochAsync(Witness witness, BunchEpoch held) => AloneAsync(session =>
        {
            History.Require(witness);
            return History.IsCurrent(held) ? GiveEpoch(session, held.Bunch, isRenewal: true) : null;
        });

    public Task<bool[]> ConfirmEpochsAsync(IReadOnlyList<BunchEpoch> held) =>
        Task.FromResult(held.Select(History.IsCurrent).ToArray());

    public Task ReleaseEpochAsync(BunchEpoch held)
    {
        History.Release(held);
        return Task.CompletedTask;
    }

    public async Task<CommitOutcome[]> CommitAsync(Witness witness, IReadOnlyList<JournalCommit> batch)
    {
        var allMakeRoom = batch.All(commit => commit.MakesRoom);
        try
        {
            return await RunAsync(WriteMode.Durable | (allMakeRoom ? WriteMode.MakesRoom : 0), session =>
                {
                    History.Require(witness);
                    return batch.Select(commit => Commit(session, commit)).ToArray();
                })
                .ConfigureAwait(false);
        }
        catch (StoreUnavailableException) when (!allMakeRoom && batch.Any(commit => commit.MakesRoom))
        {
            // Writers who keep trying must not keep the collector from making room. Settling finds the commits that land here.
            await CommitAsync(witness, [.. batch.Where(commit => commit.MakesRoom)]).ConfigureAwait(false);
            throw;
        }
    }

    public Task<CommitOutcome[]> SettleAsync(IReadOnlyList<DoubtfulCommit> batch) => database.Settler.SettleAsync(batch);

    public async Task ForgetCommitsAsync(Witness witness, long timestamp)
    {
        var below = await AloneAsync(session =>
            {
                var newest = History.Require(witness).Timestamp;
                session.Counters.Forgotten = Math.Max(session.Counters.Forgotten, Math.Min(timestamp, newest));
                History.Forget(session.Counters.Forgotten);
                return session.Counters.Forgotten;
            })
            .ConfigureAwait(false);
        await sweeper.ForgetAsync(below).ConfigureAwait(false);
    }

    public Task<BunchJournal?> ReadJournalAsync(long bunch) => AloneAsync(session => ReadJournal(session, bunch));

    public async Task<bool> TrimAsync(Witness witness, BunchEpoch held, long checkpoint)
    {
        var isTrimmed = await RunAsync(WriteMode.Durable | WriteMode.MakesRoom, session =>
            {
                History.Require(witness);
                return History.IsCurrent(held)
                    && BunchRows.Adopt(session, held.Bunch, History.FloorOf(held.Bunch)!.Value, checkpoint);
            })
            .ConfigureAwait(false);
        if (isTrimmed)
        {
            await sweeper.DeleteRecordsAsync(held.Bunch, checkpoint).ConfigureAwait(false);
        }

        return isTrimmed;
    }

    public async Task<bool> DropAsync(Witness witness, BunchEpoch held, long emptySince)
    {
        var isDropped = await AloneAsync(session =>
            {
                History.Require(witness);
                if (!History.IsCurrent(held) || BunchRows.NewestRecord(session, held.Bunch) > emptySince)
                {
                    return false;
                }

                // A look at a bunch that never existed writes nothing.
                if (BunchRows.Exists(session, held.Bunch) || emptySince > session.Counters.DroppedFloor)
                {
                    Disk.Transact(WriteMode.MakesRoom, _ => BunchRows.Drop(session, held.Bunch, emptySince));
                }

                History.Drop(held.Bunch);
                return true;
            })
            .ConfigureAwait(false);
        if (isDropped)
        {
            await sweeper.DeleteRecordsAsync(held.Bunch, emptySince).ConfigureAwait(false);
        }

        return isDropped;
    }

    public Task ClearSuspectsAsync(Witness witness, BunchEpoch held, long through) => RunAsync(WriteMode.MakesRoom, session =>
        {
            History.Require(witness);
            if (!History.IsCurrent(held))
            {
                return 0;
            }

            return session.Execute("DELETE FROM marks WHERE bunch = $1 AND kind = 1 AND ts <= $2", held.Bunch, through);
        });

    // Where nothing can be written, no look at a bunch can end well, and the collector would try for ever.
    public Task<IReadOnlyList<MarkedBunch>> ListMarkedAsync(long horizon) =>
        AloneAsync<IReadOnlyList<MarkedBunch>>(session => Disk.IsReadOnly ? [] : BunchRows.ListMarked(session, horizon));

    public Task<IReadOnlyList<StoredBunch>> ListBunchesAsync() => AloneAsync<IReadOnlyList<StoredBunch>>(BunchRows.List);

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

    public Task ReclaimSpaceAsync() => sweeper.ReclaimAsync();

    private GivenLease GiveLease(SqliteSession session, long above)
    {
        session.Counters.Leases = Math.Max(session.Counters.Leases, above) + 1;
        session.Counters.Newest++;
        return new GivenLease(session.Counters.Leases, History.Note(session.Counters.Newest, Landmark.NewTag()));
    }

    private EpochGrant GiveEpoch(SqliteSession session, long bunch, bool isRenewal)
    {
        var journal = ReadJournal(session, bunch) ?? new BunchJournal(null, session.Counters.DroppedFloor, null, []);
        return History.GiveEpoch(bunch, journal, isRenewal);
    }

    private BunchJournal? ReadJournal(SqliteSession session, long bunch)
    {
        try
        {
            return BunchRows.ReadJournal(session, bunch) ?? (History.FloorOf(bunch) is { } floor ? new(null, floor, null, []) : null);
        }
        catch (SqliteException error) when (SqliteErrors.IsDamage(error))
        {
            throw folder.Errors.DamagedAt(bunch);
        }
    }

    private CommitOutcome Commit(SqliteSession session, JournalCommit commit)
    {
        var timestamp = session.Counters.Newest + 1;
        if (
            commit.Snapshot < session.Counters.Forgotten
            || !History.TryAdmit(commit)
            || !CommitRows.TryAdd(session, commit.Id, timestamp)
        )
        {
            return CommitRows.FindLanded(session, History, commit.Id) ?? new CommitOutcome(CommitStatus.Refused);
        }

        session.Counters.Newest = timestamp;
        foreach (var part in commit.Parts.Where(part => part.Record is not null))
        {
            BunchRows.Append(session, part, History.FloorOf(part.Bunch)!.Value, timestamp);
        }

        return new CommitOutcome(CommitStatus.Committed, History.Note(timestamp, commit.Tag));
    }

    private Task<T> RunAsync<T>(WriteMode mode, Func<SqliteSession, T> work) => database.Writer.RunAsync(mode, work);

    private Task<T> AloneAsync<T>(Func<SqliteSession, T> work) => RunAsync(WriteMode.Alone, work);
}
