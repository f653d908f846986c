using Microsoft.Data.Sqlite;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>
/// Runs transactions so that a full disk is never a dead end. None commits unless the reserve holds the space that copying
/// the log will take. One that makes no room must also leave the whole reserve besides. For the writer's thread.
/// </summary>
internal sealed class SqliteDisk
{
    private const int VacuumPages = 32;

    private readonly SqliteSession session;
    private readonly StoreFolder folder;
    private readonly WriteAheadLog log;
    private readonly Reserve reserve;
    private readonly FolderWatch? watch;
    private StoreCounters stored;
    private bool syncs = true;
    private bool isMigrated;
    private bool hasWritten;

    public SqliteDisk(SqliteSession session, StoreFolder folder)
    {
        this.session = session;
        this.folder = folder;
        log = new WriteAheadLog(session, folder);
        reserve = new Reserve(folder);
        stored = ReadCounters();
        session.Counters = stored;
        if (IsReadOnly)
        {
            return;
        }

        watch = folder.Watch();
        try
        {
            Migrate();
        }
        catch (SqliteException error) when (SqliteErrors.IsFull(error) || SqliteErrors.IsDamage(error))
        {
            folder.Logger.MigrationPutOff(folder.Path, error.Message);
        }
    }

    public bool IsReadOnly => folder.ReadOnlyCause is not null;

    /// <summary>
    /// Whether a failed commit may lie whole in the log, where recovery from a crash would find it. The next durable
    /// transaction writes over it.
    /// </summary>
    public bool IsInDoubt { get; private set; }

    /// <summary>Whether some of the reserve was given up, and nothing has tried to take it back since.</summary>
    public bool IsReserveSpent { get; private set; }

    private bool IsInPlace => watch?.IsInPlace() != false;

    /// <summary>The work may run several times, and must change nothing but the database and the session's counters.</summary>
    public T Transact<T>(WriteMode mode, Func<SqliteSession, T> work)
    {
        if (folder.ReadOnlyCause is { } cause)
        {
            throw folder.Errors.ReadOnly(cause);
        }

        if (!IsInPlace)
        {
            throw folder.Errors.Replaced();
        }

        try
        {
            return Attempt(mode, work);
        }
        catch (SqliteException error) when (SqliteErrors.IsFull(error) && isMigrated)
        {
            if (mode.HasFlag(WriteMode.MakesRoom))
            {
                return AttemptOnReserve(mode, work);
            }

            return AttemptAfterTidying(mode, work);
        }
    }

    /// <summary>Takes free pages off the end of the database, and says how many.</summary>
    public int Vacuum(int mostPages) => Transact(WriteMode.MakesRoom, _ =>
        {
            var before = session.Number("PRAGMA freelist_count");
            session.ExecuteOnce($"PRAGMA incremental_vacuum({mostPages})");
            return (int)(before - session.Number("PRAGMA freelist_count"))!;
        });

    /// <summary>Gives the space of the log, and of the pages that were vacuumed, back to the file system.</summary>
    public void ShrinkLog()
    {
        // Copying first adds a page to the log. Room for that is lent only if the copy is owed, or will give more back.
        var debt = log.DebtOf(log.DatabaseBytes);
        var lent = debt > 0 || log.Bytes > 2 * Reserve.Step ? Reserve.Step : 0;
        Spend(downTo: reserve.Length - debt - lent);
        log.Copy(shrink: true);
    }

    /// <summary>Brings the reserve to its size as far as that fits, before another program takes the space.</summary>
    public void RestoreReserve()
    {
        IsReserveSpent = false;
        var bytes = log.DatabaseBytes;
        var wanted = log.DebtOf(bytes) + Reserve.For(bytes);
        reserve.ShrinkTo(wanted);
        reserve.TryGrowTo(wanted);
    }

    public void Close()
    {
        // The files at these paths are another store's.
        if (!IsInPlace)
        {
            session.KeepLogOnClose(true);
            session.Dispose();
            return;
        }

        long? bytes = null;
        try
        {
            if (hasWritten)
            {
                // Closing copies the log, in the space that the reserve held for that.
                bytes = log.DatabaseBytes;
                Spend(downTo: Math.Min(reserve.Length - log.DebtOf(bytes.Value), Reserve.For(bytes.Value)));
            }

            if (!IsReadOnly)
            {
                log.PrepareToClose();
            }
        }
        catch (SqliteException error) when (SqliteErrors.IsFull(error) || SqliteErrors.IsDamage(error))
        {
            folder.Logger.LogFileKept(folder.Path, error.Message);
        }
        finally
        {
            session.Dispose();
        }

        if (!IsReadOnly)
        {
            folder.LeaveEmptyLog();
        }

        if (bytes is { } size)
        {
            reserve.TryGrowTo(Reserve.For(size));
        }
    }

    private void Migrate()
    {
        SqliteSchema.Migrate(session, folder);
        isMigrated = true;
    }

    private void Spend(long downTo)
    {
        IsReserveSpent = true;
        reserve.ShrinkTo(Math.Max(0, downTo));
    }

    private T AttemptAfterTidying<T>(WriteMode mode, Func<SqliteSession, T> work)
    {
        do
        {
            ShrinkLog();
        } while (Vacuum(VacuumPages) > 0);

        return Attempt(mode, work);
    }

    // Little by little, since another program may take whatever is given up.
    private T AttemptOnReserve<T>(WriteMode mode, Func<SqliteSession, T> work)
    {
        var kept = reserve.Length;
        long portion = Reserve.Step;
        while (true)
        {
            kept = Math.Min(kept, reserve.Length) - portion;
            var left = Math.Max(0, kept);
            folder.Logger.ReserveDrawnOn(left);
            Spend(downTo: kept);
            try
            {
                ShrinkLog();
                return Attempt(mode, work);
            }
            catch (SqliteException error) when (SqliteErrors.IsFull(error) && kept > 0)
            {
                portion *= 4;
            }
        }
    }

    private T Attempt<T>(WriteMode mode, Func<SqliteSession, T> work)
    {
        Prepare(mode);
        var before = session.Counters;
        var rowsBefore = session.RowsChanged;
        try
        {
            session.Execute("BEGIN");
            var result = work(session);
            var writes = session.RowsChanged != rowsBefore || session.Counters != before;
            if (writes)
            {
                StoreCounters();
                KeepReserve(mode);
            }

            Commit(isDurable: writes && syncs);
            if (writes)
            {
                stored = session.Counters;
            }

            return result;
        }
        catch
        {
            session.Counters = before;
            session.RollBack();
            throw;
        }
    }

    private void Prepare(WriteMode mode)
    {
        if (!isMigrated)
        {
            Migrate();
        }

        hasWritten = true;
        if (log.IsDue())
        {
            SetSyncing(false);
            log.Copy(shrink: false);
        }

        SetSyncing(mode.HasFlag(WriteMode.Durable));

        // A COMMIT that reported a failure may still have landed.
        var found = IsInDoubt ? ReadCounters() : stored;
        if (found != stored)
        {
            stored = found;
            session.Counters = found;
        }
    }

    private void SetSyncing(bool wanted)
    {
        if (syncs != wanted)
        {
            session.ExecuteOnce(wanted ? "PRAGMA synchronous = FULL" : "PRAGMA synchronous = NORMAL");
            syncs = wanted;
        }
    }

    private void KeepReserve(WriteMode mode)
    {
        var bytes = log.DatabaseBytes;
        var spare = mode.HasFlag(WriteMode.MakesRoom) ? Reserve.Step : Reserve.For(bytes);
        if (!reserve.TryGrowTo(log.DebtOf(bytes) + spare))
        {
            throw SqliteErrors.NoRoom();
        }
    }

    private void Commit(bool isDurable)
    {
        try
        {
            session.Execute("COMMIT");
        }
        catch (SqliteException error) when (!SqliteErrors.IsCutShort(error))
        {
            IsInDoubt = true;
            throw;
        }

        IsInDoubt &= !isDurable;
    }

    private void StoreCounters()
    {
        var counters = session.Counters;
        if (counters != stored)
        {
            session.Execute(
                "UPDATE store SET newest = $1, leases = $2, dropped_floor = $3, forgotten = $4",
                counters.Newest,
                counters.Leases,
                counters.DroppedFloor,
                counters.Forgotten
            );
        }
    }

    private StoreCounters ReadCounters()
    {
        var rows = session.Query("SELECT newest, leases, dropped_floor, forgotten FROM store", row => new StoreCounters(
            row.GetInt64(0),
            row.GetInt64(1),
            row.GetInt64(2),
            row.GetInt64(3)
        ));
        if (rows is not [var only])
        {
            throw folder.Errors.Damaged("has lost its counters. Restore it from a copy.");
        }

        return only;
    }
}
