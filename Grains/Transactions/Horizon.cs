namespace OrleansPbr.Transactions;

/// <summary>
/// Hands out snapshots and tracks the oldest one that is still in use on any silo. Holds expire by the clock, which is safe:
/// a reader whose hold was lost is told that its snapshot expired, and never sees wrong data.
/// </summary>
internal sealed class Horizon
{
    public static readonly TimeSpan HoldLifetime = TimeSpan.FromSeconds(20);

    private static readonly TimeSpan NoteLifetime = TimeSpan.FromSeconds(15);
    private static readonly TimeSpan SilentAfter = TimeSpan.FromSeconds(4);

    private readonly SiloContext silo;
    private readonly Batcher<bool, Snapshot> snapshots;
    private readonly Batcher<bool, bool> shares;
    private readonly Dictionary<Guid, (long Oldest, long? RenewedAt)> holds = [];
    private volatile HashSet<string> heard = [];
    private long newest;
    private long current;

    public Horizon(SiloContext silo)
    {
        this.silo = silo;
        snapshots = new(async callers => [.. Enumerable.Repeat(await silo.Journal.ReadSnapshotAsync(), callers.Count)], silo.Background);
        shares = new(async callers => [.. Enumerable.Repeat(await ShareOnceAsync(), callers.Count)], silo.Background);
    }

    /// <summary>No open transaction reads below this. It never falls.</summary>
    public long Current => Volatile.Read(ref current);

    /// <summary>Whether a silo has stopped sharing its horizon, as one that is paused or cut off does.</summary>
    public bool IsSilent(string other) => other != silo.Peers.Self && !heard.Contains(other);

    /// <summary>The newest snapshot, held in the name of <paramref name="holder"/>.</summary>
    public async Task<Snapshot> BeginAsync(Guid holder, long? oldestOpen = null, bool expires = true)
    {
        // Held before it is read, or the horizon could pass it in between.
        Hold(holder, Math.Min(oldestOpen ?? long.MaxValue, Volatile.Read(ref newest)), expires);
        var snapshot = await snapshots.SendAsync(true);
        Hold(holder, Math.Min(oldestOpen ?? long.MaxValue, snapshot.Timestamp), expires);
        return snapshot;
    }

    /// <summary>Runs work of the silo's own at the newest snapshot.</summary>
    public async Task<T> WithSnapshotAsync<T>(Func<Snapshot, Task<T>> work)
    {
        var holder = silo.NewId();
        try
        {
            return await work(await BeginAsync(holder, expires: false));
        }
        finally
        {
            Hold(holder, null);
        }
    }

    public void Hold(Guid holder, long? oldestOpen, bool expires = true)
    {
        lock (holds)
        {
            if (oldestOpen is { } oldest)
            {
                holds[holder] = (oldest, expires ? silo.Time.GetTimestamp() : null);
            }
            else
            {
                holds.Remove(holder);
            }
        }
    }

    /// <summary>Tells the other silos what this one still needs, and learns the same of them.</summary>
    public Task ShareAsync() => shares.SendAsync(true);

    /// <summary>For a silo that stops. Clients that it still serves keep their note until they have moved to another.</summary>
    public Task WithdrawAsync()
    {
        lock (holds)
        {
            return holds.Count == 0 ? silo.Journal.ShareHorizonAsync(silo.Peers.Self, null, NoteLifetime) : Task.CompletedTask;
        }
    }

    private async Task<bool> ShareOnceAsync()
    {
        var oldest = (await snapshots.SendAsync(true)).Timestamp;
        Volatile.Write(ref newest, oldest);
        lock (holds)
        {
            foreach (var (holder, hold) in holds)
            {
                if (hold.RenewedAt is { } renewedAt && silo.Time.GetElapsedTime(renewedAt) > HoldLifetime)
                {
                    holds.Remove(holder);
                }
                else
                {
                    oldest = Math.Min(oldest, hold.Oldest);
                }
            }
        }

        var notes = await silo.Journal.ShareHorizonAsync(silo.Peers.Self, oldest, NoteLifetime);
        heard = [.. notes.Where(note => note.Age < SilentAfter).Select(note => note.Silo)];
        Volatile.Write(ref current, Math.Max(current, notes.Min(note => note.OldestSnapshot)));
        return true;
    }
}
