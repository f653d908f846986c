using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;
using OrleansPbr.Concurrency;

namespace OrleansPbr.Storage.Sqlite;

[Flags]
internal enum WriteMode
{
    /// <summary>May be lost to a power cut, with everything after it. No process that relied on it outlives that.</summary>
    Unsynced = 0,

    /// <summary>On disk when it returns.</summary>
    Durable = 1,

    /// <summary>May use the space that is kept in reserve for a full disk.</summary>
    MakesRoom = 2,

    /// <summary>Runs once and by itself, outside a transaction. For reads, and for changes to what is in memory.</summary>
    Alone = 4,
}

/// <summary>
/// The only thread that writes, since two writers stall each other. Work that arrives during a transaction shares the next
/// one, and its sync.
/// </summary>
internal sealed class SqliteWriter : IAsyncDisposable
{
    private static readonly TimeSpan Lull = TimeSpan.FromSeconds(1);

    private readonly BlockingCollection<Work> queue = [];
    private readonly SqliteSession session;
    private readonly SqliteErrors errors;
    private readonly ILogger log;
    private readonly Task running;

    public SqliteWriter(SqliteSession session, StoreFolder folder)
    {
        this.session = session;
        errors = folder.Errors;
        log = folder.Logger;
        Disk = new SqliteDisk(session, folder);
        History = new SqliteHistory(session.Counters.Newest, session.Counters.Forgotten);
        running = Task.Factory.StartNew(Run, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
    }

    /// <summary>For work that runs alone, and makes its own transactions.</summary>
    public SqliteDisk Disk { get; }

    public SqliteHistory History { get; }

    public async Task<T> RunAsync<T>(WriteMode mode, Func<SqliteSession, T> action)
    {
        var work = new Work(mode, open => action(open), new(TaskCreationOptions.RunContinuationsAsynchronously));
        try
        {
            queue.Add(work);
        }
        catch (InvalidOperationException)
        {
            throw SqliteErrors.Closed();
        }

        return (T)(await work.Done.Task.ConfigureAwait(false))!;
    }

    public async ValueTask DisposeAsync()
    {
        queue.CompleteAdding();
        await running.ConfigureAwait(false);
        await errors.GuardAsync(() => Task.Run(Disk.Close)).ConfigureAwait(false);
    }

    private void Run()
    {
        while (!queue.IsCompleted)
        {
            if (queue.TryTake(out var first, Disk.IsReserveSpent ? Lull : Timeout.InfiniteTimeSpan))
            {
                RunWaiting(first);
            }
            else if (!queue.IsCompleted)
            {
                var restoring = new Work(WriteMode.Alone, _ => RestoreReserve(), new());
                restoring.Done.Task.RunInBackground(log.ReserveNotRestored);
                RunGroup([restoring]);
            }
        }
    }

    private bool RestoreReserve()
    {
        Disk.RestoreReserve();
        return true;
    }

    private void RunWaiting(Work first)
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

    private void RunGroup(List<Work> group)
    {
        try
        {
            var results = Execute(group);
            History.Publish(session.Counters.Newest, Disk.IsInDoubt);
            for (var i = 0; i < group.Count; i++)
            {
                group[i].Done.SetResult(results[i]);
            }
        }
        catch (Exception error)
        {
            // One piece of work, such as a commit that no longer fits on the disk, must not fail the others. But what may have
            // landed must not run again: a trim would answer that it changed nothing.
            if (group.Count > 1 && !Disk.IsInDoubt)
            {
                group.ForEach(work => RunGroup([work]));
            }
            else
            {
                group.ForEach(work => work.Done.SetException(Explain(error, work.Mode)));
            }
        }
    }

    private List<object?> Execute(List<Work> group)
    {
        if (group is [{ Mode: WriteMode.Alone } alone])
        {
            return [alone.Action(session)];
        }

        return Disk.Transact(ModeOf(group), open => group.ConvertAll(work => work.Action(open)));
    }

    private Exception Explain(Exception error, WriteMode mode) =>
        mode.HasFlag(WriteMode.MakesRoom) && SqliteErrors.IsFull(error) ? errors.ReserveTooSmall() : errors.Explain(error);

    private static WriteMode ModeOf(List<Work> group)
    {
        var ofAny = WriteMode.Unsynced;
        var ofAll = WriteMode.MakesRoom;
        foreach (var work in group)
        {
            ofAny |= work.Mode & WriteMode.Durable;
            ofAll &= work.Mode;
        }

        return ofAny | ofAll;
    }

    private sealed record Work(WriteMode Mode, Func<SqliteSession, object?> Action, TaskCompletionSource<object?> Done);
}
