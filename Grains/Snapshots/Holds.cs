using OrleansPbr.Runtime;
using OrleansPbr.Transactions;

namespace OrleansPbr.Snapshots;

/// <summary>
/// What the clients of one silo, and its own work, still need. Holds expire by the clock, which is safe: a reader whose hold was
/// lost is told that its snapshot expired, and never sees wrong data.
/// </summary>
internal sealed class Holds(SiloRuntime runtime)
{
    public static readonly TimeSpan Lifetime = TimeSpan.FromSeconds(20);

    private readonly Dictionary<Guid, Entry> byHolder = [];

    public bool IsEmpty
    {
        get
        {
            lock (byHolder)
            {
                return byHolder.Count == 0;
            }
        }
    }

    /// <summary>Makes, renews or moves a hold. Null drops it.</summary>
    public void Set(Guid holder, Hold? open, bool expires = true)
    {
        lock (byHolder)
        {
            if (open is { } hold)
            {
                byHolder[holder] = new Entry(hold, expires ? runtime.Time.GetTimestamp() : null);
            }
            else
            {
                byHolder.Remove(holder);
            }
        }
    }

    /// <summary>One hold that stands for all that have not expired. Its snapshot is at most <paramref name="newest"/>.</summary>
    public Hold Combine(long newest)
    {
        lock (byHolder)
        {
            DropExpired();
            var oldestSnapshot = byHolder.Values.Select(entry => entry.Hold.Snapshot).Append(newest).Min();
            var oldestBulkLoad = byHolder.Values.Min(entry => entry.Hold.BulkLoad);
            return new Hold(oldestSnapshot, oldestBulkLoad);
        }
    }

    private void DropExpired()
    {
        foreach (var (holder, entry) in byHolder)
        {
            if (entry.RenewedAt is { } renewedAt && runtime.Time.GetElapsedTime(renewedAt) > Lifetime)
            {
                byHolder.Remove(holder);
                runtime.Log.HoldExpired(Lifetime.TotalSeconds);
            }
        }
    }

    private readonly record struct Entry(Hold Hold, long? RenewedAt);
}
