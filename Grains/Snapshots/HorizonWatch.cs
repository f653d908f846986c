using OrleansPbr.Runtime;
using OrleansPbr.Storage;

namespace OrleansPbr.Snapshots;

/// <summary>Measures how long the horizon has been held back, and tells the operator by whom. For one thread at a time.</summary>
internal sealed class HorizonWatch(SiloRuntime runtime)
{
    private const int MostRemembered = 100_000;

    private static readonly TimeSpan WorthTelling = TimeSpan.FromMinutes(1);

    private readonly Queue<(long Timestamp, long SeenAt)> notPassed = new();
    private long? toldOfSnapshot;
    private long? oldestBulkLoad;
    private long? bulkLoadUntoldSince;

    /// <summary>For a new incarnation, in which the old timestamps mean nothing.</summary>
    public void Reset() => notPassed.Clear();

    public void Update(long horizon, long newest, IReadOnlyList<HorizonNote> notes)
    {
        var age = MeasureAge(horizon, newest);
        runtime.Instruments.HorizonAge = age;
        if (age >= WorthTelling && toldOfSnapshot != horizon)
        {
            toldOfSnapshot = horizon;
            var holder = notes.MinBy(note => note.Hold.Snapshot).Silo;
            runtime.Log.TransactionHoldsSpace(holder, age.TotalSeconds);
        }

        WatchBulkLoads(notes);
    }

    // How long ago this silo first saw a commit that the horizon has not passed.
    private TimeSpan MeasureAge(long horizon, long newest)
    {
        if (notPassed.Count < MostRemembered)
        {
            notPassed.Enqueue((newest, runtime.Time.GetTimestamp()));
        }

        while (notPassed.TryPeek(out var oldest))
        {
            if (oldest.Timestamp > horizon)
            {
                return runtime.Time.GetElapsedTime(oldest.SeenAt);
            }

            notPassed.Dequeue();
        }

        return TimeSpan.Zero;
    }

    private void WatchBulkLoads(IReadOnlyList<HorizonNote> notes)
    {
        var oldest = notes.Min(note => note.Hold.BulkLoad);
        if (oldest != oldestBulkLoad)
        {
            oldestBulkLoad = oldest;
            bulkLoadUntoldSince = oldest is null ? null : runtime.Time.GetTimestamp();
        }

        if (bulkLoadUntoldSince is { } since && runtime.Time.GetElapsedTime(since) >= WorthTelling)
        {
            bulkLoadUntoldSince = null;
            var silo = notes.First(note => note.Hold.BulkLoad == oldest).Silo;
            runtime.Log.BulkLoadHoldsGarbage(silo, WorthTelling.TotalSeconds);
        }
    }
}
