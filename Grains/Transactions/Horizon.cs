using OrleansPbr.Storage;

namespace OrleansPbr.Transactions;

/// <summary>Where the horizon stands. Its timestamps mean something only in their incarnation.</summary>
/// <param name="Incarnation">The history that they belong to.</param>
/// <param name="Timestamp">No open transaction reads below this.</param>
/// <param name="LoadsEnded">No commit at or below this belongs to a bulk load that is still open.</param>
internal sealed record HorizonLine(Incarnation Incarnation, long Timestamp, long LoadsEnded);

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
    private readonly Batcher<bool, bool> shares;
    private readonly Dictionary<Guid, (Hold Hold, long? RenewedAt)> holds = [];
    private readonly Queue<(long Newest, long SeenAt)> notPassed = new();
    private readonly Dictionary<string, long> missingSince = [];
    private volatile HashSet<string> heard = [];
    private volatile HorizonLine line;
    private long newest;
    private long? sharedAt;

    public Horizon(SiloContext silo)
    {
        this.silo = silo;
        line = new HorizonLine(silo.History.Current, 0, 0);
        shares = new(async callers => [.. Enumerable.Repeat(await ShareOnceAsync(), callers.Count)], silo.Background);
    }

    /// <summary>It never falls within an incarnation, and starts again from 0 in the next.</summary>
    public HorizonLine Line => line is { Incarnation.HasEnded: false } known ? known : new(silo.History.Current, 0, 0);

    public long Current => Line.Timestamp;

    public long LoadsEnded => Line.LoadsEnded;

    /// <summary>How long ago this silo first saw a commit that the horizon has not passed.</summary>
    public TimeSpan Age { get; private set; }

    /// <summary>Whether this silo has reached its database lately.</summary>
    public bool IsShared => sharedAt is { } last && silo.Time.GetElapsedTime(last) < SilentAfter;

    /// <summary>Whether a silo has stopped sharing its horizon, as one that is paused or cut off does.</summary>
    public bool IsSilent(string other) => other != silo.Peers.Self && !heard.Contains(other);

    /// <summary>The newest snapshot, held in the name of <paramref name="holder"/>.</summary>
    public async Task<Snapshot> BeginAsync(Guid holder, Hold? open = null, bool expires = true)
    {
        // Held before it is read, or the horizon could pass it in between.
        Hold(holder, open ?? new Hold(Volatile.Read(ref newest)), expires);
        var snapshot = await silo.History.RefreshAsync();

        // What the holder has open lies above the snapshot if the history was cut.
        var oldest = Math.Min(snapshot.Timestamp, open?.Snapshot ?? long.MaxValue);
        Hold(holder, new Hold(oldest, open?.Load), expires);
        return snapshot;
    }

    /// <summary>Runs work of the silo's own at the newest snapshot.</summary>
    public async Task<T> WithSnapshotAsync<T>(Func<Snapshot, Task<T>> work)
    {
        var holder = Guid.CreateVersion7();
        try
        {
            return await work(await BeginAsync(holder, expires: false));
        }
        finally
        {
            Hold(holder, null);
        }
    }

    public void Hold(Guid holder, Hold? open, bool expires = true)
    {
        lock (holds)
        {
            if (open is { } hold)
            {
                holds[holder] = (hold, expires ? silo.Time.GetTimestamp() : null);
            }
            else
            {
                holds.Remove(holder);
            }
        }
    }

    /// <summary>Tells the other silos what this one still needs, and learns the same of them.</summary>
    public Task ShareAsync() => shares.SendAsync(true);

    /// <summary>Lets the database forget the commits that a line of the horizon has passed.</summary>
    public Task ForgetCommitsAsync(HorizonLine passed) =>
        passed.Timestamp == 0 || passed.Incarnation.HasEnded
            ? Task.CompletedTask
            : silo.Journal.ForgetCommitsAsync(passed.Incarnation.Witness, passed.Timestamp);

    /// <summary>For a silo that stops. Clients that it still serves keep their note until they have moved to another.</summary>
    public Task WithdrawAsync()
    {
        lock (holds)
        {
            return holds.Count == 0 ? silo.Journal.ShareHorizonAsync(silo.Peers.Self, null, NoteLifetime) : Task.CompletedTask;
        }
    }

    // The snapshot is read first: whatever begins too late to be in the notes lies above it.
    private async Task<bool> ShareOnceAsync()
    {
        Incarnation incarnation;
        long now;
        do
        {
            incarnation = silo.History.Current;
            now = (await silo.History.RefreshAsync()).Timestamp;
        } while (incarnation.HasEnded);

        Volatile.Write(ref newest, now);
        Hold own;
        lock (holds)
        {
            foreach (
                var (holder, _) in holds.Where(held =>
                    held.Value.RenewedAt is { } renewedAt && silo.Time.GetElapsedTime(renewedAt) > HoldLifetime
                )
            )
            {
                holds.Remove(holder);
            }

            own = new Hold(
                holds.Values.Select(held => held.Hold.Snapshot).Append(now).Min(),
                holds.Values.Min(held => held.Hold.Load)
            );
        }

        var notes = await silo.Journal.ShareHorizonAsync(silo.Peers.Self, own, NoteLifetime);
        var before = Line;
        if (before.Incarnation != line.Incarnation)
        {
            notPassed.Clear();
        }

        if (!AreAnyLost(notes) && before.Incarnation == incarnation)
        {
            line = before with
            {
                Timestamp = Math.Max(before.Timestamp, notes.Min(note => note.Hold.Snapshot)),
                LoadsEnded = Math.Min(now, notes.Min(note => note.Hold.Load) ?? now),
            };
        }

        heard = [.. notes.Where(note => note.Age < SilentAfter).Select(note => note.Silo)];
        sharedAt = silo.Time.GetTimestamp();
        MeasureAge(now, sharedAt.Value);
        return true;
    }

    // A note that was fresh last time and is gone now fell to a crash or an outage of the database. Its silo gets time to renew it.
    private bool AreAnyLost(IReadOnlyList<HorizonNote> notes)
    {
        bool IsMissing(string other) => !notes.Any(note => note.Silo == other) && silo.Peers.Homes.Silos.Contains(other);
        foreach (var other in heard.Where(IsMissing))
        {
            missingSince[other] = silo.Time.GetTimestamp();
        }

        foreach (var (other, since) in missingSince)
        {
            if (!IsMissing(other) || silo.Time.GetElapsedTime(since) > NoteLifetime)
            {
                missingSince.Remove(other);
            }
        }

        return missingSince.Count > 0;
    }

    private void MeasureAge(long newestCommit, long seenAt)
    {
        const int MostSightings = 100_000;
        if (notPassed.Count < MostSightings)
        {
            notPassed.Enqueue((newestCommit, seenAt));
        }

        while (notPassed.TryPeek(out var oldest) && oldest.Newest <= Current)
        {
            notPassed.Dequeue();
        }

        Age = notPassed.TryPeek(out var first) ? silo.Time.GetElapsedTime(first.SeenAt, seenAt) : TimeSpan.Zero;
    }
}
