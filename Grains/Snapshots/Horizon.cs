using OrleansPbr.Concurrency;
using OrleansPbr.Errors;
using OrleansPbr.Runtime;
using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Snapshots;

/// <summary>Where the horizon stands. Its timestamps mean something only in their incarnation.</summary>
/// <param name="Incarnation">The history that they belong to.</param>
/// <param name="Timestamp">No open transaction reads below this.</param>
/// <param name="BulkLoadsEnded">No commit at or below this belongs to a bulk load that is still open.</param>
internal sealed record HorizonLine(Incarnation Incarnation, long Timestamp, long BulkLoadsEnded);

/// <summary>
/// Hands out snapshots and tracks the oldest one that is still in use on any silo. Each silo keeps a note of its own
/// <see cref="Holds"/> in the database, and reads those of the others. This takes the place of Larchant's union rule
/// (sections 4.1 and 5): an object keeps its space until no replica can still reach it.
/// </summary>
internal sealed class Horizon
{
    private static readonly TimeSpan NoteLifetime = TimeSpan.FromSeconds(15);
    private static readonly TimeSpan SilentAfter = TimeSpan.FromSeconds(4);

    private readonly SiloRuntime runtime;
    private readonly History history;
    private readonly HorizonWatch watch;
    private readonly Batcher<bool, bool> shares;
    private readonly Dictionary<string, long> missingSince = [];
    private volatile HashSet<string> heard = [];
    private volatile HorizonLine line;
    private long newestShared;
    private long? sharedAt;

    public Horizon(SiloRuntime runtime, History history)
    {
        this.runtime = runtime;
        this.history = history;
        Holds = new Holds(runtime);
        watch = new HorizonWatch(runtime);
        line = new HorizonLine(history.Current, 0, 0);
        shares = new(ShareForAllAsync, runtime.Background);
    }

    public Holds Holds { get; }

    /// <summary>It never falls within an incarnation, and starts again from 0 in the next.</summary>
    public HorizonLine Line
    {
        get
        {
            var known = line;
            return known.Incarnation.HasEnded ? new HorizonLine(history.Current, 0, 0) : known;
        }
    }

    /// <summary>Whether this silo has reached its database lately.</summary>
    public bool IsShared => sharedAt is { } last && runtime.Time.GetElapsedTime(last) < SilentAfter;

    /// <summary>Whether a silo has stopped sharing its horizon, as one that is paused or cut off does.</summary>
    public bool IsSilent(string silo) => silo != runtime.Self && !heard.Contains(silo);

    /// <summary>The newest snapshot, held in the name of <paramref name="holder"/>.</summary>
    public async Task<Snapshot> BeginAsync(Guid holder, Hold? open = null, bool expires = true)
    {
        // Held before it is read, or the horizon could pass it in between.
        Holds.Set(holder, open ?? new Hold(Volatile.Read(ref newestShared)), expires);
        var snapshot = await history.RefreshAsync();

        // What the holder has open lies above the snapshot if the history was cut.
        var oldest = Math.Min(snapshot.Timestamp, open?.Snapshot ?? long.MaxValue);
        Holds.Set(holder, new Hold(oldest, open?.BulkLoad), expires);
        return snapshot;
    }

    /// <summary>Runs work of the silo's own at the newest snapshot.</summary>
    public async Task<T> WithSnapshotAsync<T>(Func<Snapshot, Task<T>> work)
    {
        var holder = Guid.CreateVersion7();
        try
        {
            var snapshot = await BeginAsync(holder, expires: false);
            return await work(snapshot);
        }
        finally
        {
            Holds.Set(holder, null);
        }
    }

    /// <summary>Tells the other silos what this one still needs, and learns the same of them.</summary>
    public Task ShareAsync() => shares.SendAsync(true);

    /// <summary>Lets the database forget the commits that a line of the horizon has passed.</summary>
    public async Task ForgetCommitsAsync(HorizonLine passed)
    {
        if (passed.Timestamp > 0 && !passed.Incarnation.HasEnded)
        {
            await runtime.Journal.ForgetCommitsAsync(passed.Incarnation.Witness, passed.Timestamp);
        }
    }

    /// <summary>For a silo that stops. Clients that it still serves keep their note until they have moved to another.</summary>
    public async Task WithdrawAsync()
    {
        if (Holds.IsEmpty)
        {
            await runtime.Journal.ShareHorizonAsync(runtime.Self, null, NoteLifetime);
        }
    }

    // The snapshot is read first: whatever begins too late to be in the notes lies above it.
    private async Task<bool[]> ShareForAllAsync(IReadOnlyList<bool> callers)
    {
        Incarnation incarnation;
        long newest;
        do
        {
            incarnation = history.Current;
            newest = (await history.RefreshAsync()).Timestamp;
        } while (incarnation.HasEnded);

        Volatile.Write(ref newestShared, newest);
        var own = Holds.Combine(newest);
        var notes = await runtime.Journal.ShareHorizonAsync(runtime.Self, own, NoteLifetime);
        var before = Line;
        if (before.Incarnation != line.Incarnation)
        {
            watch.Reset();
        }

        if (!AreAnyLost(notes) && before.Incarnation == incarnation)
        {
            line = Advance(before, own, newest, notes);
        }

        heard = [.. notes.Where(note => note.Age < SilentAfter).Select(note => note.Silo)];
        sharedAt = runtime.Time.GetTimestamp();
        watch.Update(Line.Timestamp, newest, notes);
        return new bool[callers.Count];
    }

    private static HorizonLine Advance(HorizonLine before, Hold own, long newest, IReadOnlyList<HorizonNote> notes)
    {
        var oldestSnapshot = notes.Min(note => note.Hold.Snapshot);
        var oldestBulkLoad = notes.Min(note => note.Hold.BulkLoad) ?? newest;
        var after = before with
        {
            Timestamp = Math.Max(before.Timestamp, oldestSnapshot),
            BulkLoadsEnded = Math.Min(newest, oldestBulkLoad),
        };
        Invariant.Require(after.Timestamp >= before.Timestamp, "The horizon never falls within an incarnation.");
        Invariant.Require(
            after.Timestamp == before.Timestamp || after.Timestamp <= own.Snapshot,
            "The horizon passes no snapshot that its own silo holds."
        );
        return after;
    }

    // A note that was fresh last time and is gone now fell to a crash or an outage of the database. Its silo gets time to renew it.
    private bool AreAnyLost(IReadOnlyList<HorizonNote> notes)
    {
        foreach (var silo in heard.Where(IsMissing))
        {
            missingSince[silo] = runtime.Time.GetTimestamp();
        }

        foreach (var (silo, since) in missingSince)
        {
            if (!IsMissing(silo) || runtime.Time.GetElapsedTime(since) > NoteLifetime)
            {
                missingSince.Remove(silo);
            }
        }

        return missingSince.Count > 0;

        bool IsMissing(string silo) => !notes.Any(note => note.Silo == silo) && runtime.Homes.Silos.Contains(silo);
    }
}
