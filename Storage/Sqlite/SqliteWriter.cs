using System.Collections.Concurrent;
using Microsoft.Data.Sqlite;
using OrleansPbr.Transactions;

namespace OrleansPbr.Storage.Sqlite;

internal enum WriteMode
{
    /// <summary>May be lost to a power cut, with everything after it. No process that relied on it outlives that.</summary>
    Unsynced,

    /// <summary>On disk when it returns.</summary>
    Durable,

    /// <summary>Runs by itself, outside a transaction.</summary>
    Alone,
}

/// <summary>
/// The only thread that writes, since two writers stall each other. Work that arrives during a transaction shares the next
/// one, and its sync.
/// </summary>
internal sealed class SqliteWriter : IAsyncDisposable
{
    private readonly BlockingCollection<Work> queue = [];
    private readonly SqliteSession session;
    private readonly Func<Exception, Exception> explain;
    private readonly Task running;
    private readonly Lock storedGate = new();
    private StoreCounters stored;
    private bool syncs = true;

    public SqliteWriter(SqliteSession session, Func<Exception, Exception> explain)
    {
        this.session = session;
        this.explain = explain;
        stored = ReadCounters();
        running = Task.Factory.StartNew(Run, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
    }

    public Snapshot Snapshot
    {
        get
        {
            lock (storedGate)
            {
                return new Snapshot(stored.Newest, stored.Takeovers);
            }
        }
    }

    public async Task<T> RunAsync<T>(WriteMode mode, Func<SqliteSession, T> action)
    {
        var work = new Work(mode, open => action(open), new(TaskCreationOptions.RunContinuationsAsynchronously));
        try
        {
            queue.Add(work);
        }
        catch (InvalidOperationException)
        {
            throw new StoreUnavailableException("The store is closed.");
        }

        return (T)(await work.Done.Task.ConfigureAwait(false))!;
    }

    public async ValueTask DisposeAsync()
    {
        queue.CompleteAdding();
        await running.ConfigureAwait(false);
        session.Dispose();
    }

    private void Run()
    {
        foreach (var first in queue.GetConsumingEnumerable())
        {
            var waiting = new List<Work> { first };
            while (queue.TryTake(out var next))
            {
                waiting.Add(next);
            }

            if (waiting.FindAll(work => work.Mode != WriteMode.Alone) is [_, ..] group)
            {
                RunGroup(group);
            }

            waiting.FindAll(work => work.Mode == WriteMode.Alone).ForEach(work => RunGroup([work]));
        }
    }

    private void RunGroup(List<Work> group)
    {
        try
        {
            var results = group[0].Mode == WriteMode.Alone ? [group[0].Action(session)] : Transact(group);
            for (var i = 0; i < group.Count; i++)
            {
                group[i].Done.SetResult(results[i]);
            }
        }
        catch (Exception error)
        {
            // One piece of work, such as a commit that no longer fits on the disk, must not fail the others.
            if (group.Count > 1 && !MayHaveLanded())
            {
                group.ForEach(work => RunGroup([work]));
            }
            else
            {
                group.ForEach(work => work.Done.SetException(explain(error)));
            }
        }
    }

    // Run again, a commit that landed would pass for a duplicate, which no bunch applies. Its coordinator must settle it instead.
    private bool MayHaveLanded()
    {
        try
        {
            return ReadCounters() != stored;
        }
        catch (SqliteException)
        {
            return true;
        }
    }

    private List<object?> Transact(List<Work> group)
    {
        if (syncs != group.Exists(work => work.Mode == WriteMode.Durable))
        {
            session.ExecuteOnce(syncs ? "PRAGMA synchronous = NORMAL" : "PRAGMA synchronous = FULL");
            syncs = !syncs;
        }

        try
        {
            session.Execute("BEGIN IMMEDIATE");

            // Read each time: a COMMIT that reported a failure may still have landed.
            var before = session.Counters = ReadCounters();
            var results = group.ConvertAll(work => work.Action(session));
            var after = session.Counters;
            if (after != before)
            {
                session.Execute(
                    "UPDATE store SET newest = $1, epochs = $2, leases = $3, takeovers = $4, dropped_floor = $5, forgotten = $6",
                    after.Newest,
                    after.Epochs,
                    after.Leases,
                    after.Takeovers,
                    after.DroppedFloor,
                    after.Forgotten
                );
            }

            session.Execute("COMMIT");
            lock (storedGate)
            {
                stored = after;
            }

            return results;
        }
        finally
        {
            if (session.InTransaction)
            {
                session.Execute("ROLLBACK");
            }
        }
    }

    private StoreCounters ReadCounters() =>
        session.Query("SELECT newest, epochs, leases, takeovers, dropped_floor, forgotten FROM store", row => new StoreCounters(
            row.GetInt64(0),
            row.GetInt64(1),
            row.GetInt64(2),
            row.GetInt64(3),
            row.GetInt64(4),
            row.GetInt64(5)
        ))[0];

    private sealed record Work(WriteMode Mode, Func<SqliteSession, object?> Action, TaskCompletionSource<object?> Done);
}
