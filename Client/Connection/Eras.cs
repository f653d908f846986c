using Microsoft.Extensions.Logging;
using OrleansPbr.Errors;
using OrleansPbr.Transactions;

namespace OrleansPbr.Connection;

/// <summary>Follows the store from one <see cref="Era"/> to the next.</summary>
internal sealed partial class Eras(long cacheBytes, ILogger log)
{
    private volatile Era current = new(cacheBytes);

    public Era Current => current;

    /// <summary>The era of a new snapshot, for which the store compared <paramref name="sent"/>. For one caller at a time.</summary>
    public Era Follow(Sightings sent, Beginning beginning)
    {
        var snapshot = beginning.Snapshot;
        var ended = current;
        if (beginning.Continuity == Continuity.Unbroken && ended.TryAdvance(sent, snapshot))
        {
            return ended;
        }

        if (beginning.Continuity == Continuity.Cut)
        {
            LogCut(sent.Landmarks.Max(landmark => landmark.Timestamp));
        }

        var next = new Era(cacheBytes);
        next.TryAdvance(new Sightings(0, []), snapshot);
        current = next;

        // In the same incarnation, the store has only forgotten what an idle client saw.
        var isOnlyOld = beginning.Continuity == Continuity.Unknown && sent.Incarnation == snapshot.Incarnation;
        ended.End(isOnlyOld ? Refusal.Expired(ended.Newest.Timestamp) : Refusal.HistoryChanged);
        return next;
    }

    [LoggerMessage(
        Level = LogLevel.Warning,
        Message = "The store has lost the end of its history, as after a failover or a restore. This client had seen it up to "
            + "timestamp {Seen}. It drops its cache, and goes on with what the store has now."
    )]
    private partial void LogCut(long seen);
}
