using Microsoft.Data.Sqlite;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>
/// Runs transactions so that a full disk is never a dead end. None commits unless the reserve holds the space that copying
/// the log will take. One that makes no room must also leave the rest of the reserve whole. For the writer's thread.
/// </summary>
internal sealed class SqliteDisk
{
    private const int VacuumPages = 32;

    private readonly SqliteSession session;
    private readonly StoreFolder folder;
    private readonly WriteAheadLog log;
    private readonly Reserve reserve;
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
        session.Counters = stored = ReadCounters();
        if (IsReadOnly)
        {
            return;
        }

        try
        {
            Migrate();
        }
        catch (SqliteException error) when (SqliteErrors.IsFull(error) || SqliteErrors.IsDamage(error))
        {
            // The old format can be read. Each write tries again, and reports the failure.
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

    /// <summary>The work may run twice, and must change nothing but the database and the session's counters.</summary>
    public T Transact<T>(WriteMode mode, Func<SqliteSession, T> work)
    {
        if (folder.ReadOnlyCause is { } cause)
        {
            throw folder.Errors.ReadOnly(cause);
        }

        try
        {
            return Attempt(mode, work);
        }
        catch (SqliteException error) when (SqliteErrors.IsFull(error) && isMigrated)
        {
            ShrinkLog();
            while (!mode.HasFlag(WriteMode.MakesRoom) && Vacuum(VacuumPages) > 0)
            {
                ShrinkLog();
            }

            return Attempt(mode, work);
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
        IsReserveSpent = true;
        reserve.ShrinkTo(0);
        log.Copy(shrink: true);
    }

    /// <summary>Takes the reserve back as far as it fits, before another program takes the space.</summary>
    public void RestoreReserve()
    {
        IsReserveSpent = false;
        var bytes = log.DatabaseBytes;
        reserve.TryGrowTo(log.DebtOf(bytes) + Reserve.For(bytes));
    }

    public void Close()
    {
        long? bytes = null;
        try
        {
            if (hasWritten)
            {
                // Closing copies the log, in the space that the reserve held for that.
                bytes = log.DatabaseBytes;
                reserve.ShrinkTo(IsReserveSpent ? 0 : Reserve.For(bytes.Value));
            }

            if (!IsReadOnly)
            {
                log.PrepareToClose();
            }
        }
        catch (SqliteException error) when (SqliteErrors.IsFull(error) || SqliteErrors.IsDamage(error))
        {
            // Nothing is lost: the log stays, as after a crash.
        }
        finally
        {
            session.Dispose();
        }

        if (bytes is { } size)
        {
            reserve.TryGrowTo(Reserve.For(size));
        }
    }

    private void Migrate()
    {
        SqliteSchema.Migrate(session);
        isMigrated = true;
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
            stored = writes ? session.Counters : stored;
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
        if (log.IsDue)
        {
            SetSyncing(false);
            log.Copy(shrink: false);
        }

        SetSyncing(mode.HasFlag(WriteMode.Durable));

        // A COMMIT that reported a failure may still have landed.
        if (IsInDoubt && ReadCounters() is var found && found != stored)
        {
            session.Counters = stored = found;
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
        if (session.Counters is var counters && counters != stored)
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
        return rows is [var only] ? only : throw folder.Errors.Damaged("has lost its counters. Restore it from a copy.");
    }
}
