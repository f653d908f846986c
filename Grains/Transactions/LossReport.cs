using Microsoft.Extensions.Logging;

namespace OrleansPbr.Transactions;

/// <summary>Tells the operator how much of what a silo saw in an incarnation is missing from the next.</summary>
internal sealed partial class LossReport(SiloContext silo, Incarnation ended)
{
    private readonly ILogger log = silo.Log;

    public async Task LogAsync(Snapshot next)
    {
        if (ended.Id == 0)
        {
            return;
        }

        if (ended.Id == next.Incarnation)
        {
            LogLongAbsence();
            return;
        }

        try
        {
            var seen = ended.ListSeen();
            var kept = await CountKeptAsync(seen);
            if (kept == seen.Length)
            {
                LogNothingLost();
                return;
            }

            var firstLost = seen[kept];
            var since = silo.Time.GetUtcNow() - silo.Time.GetElapsedTime(firstLost.SeenAt);
            LogLoss(firstLost.Landmark.Timestamp, seen[^1].Landmark.Timestamp, since.UtcDateTime);
        }
        catch (PbrException error)
        {
            LogUnknownLoss(ended.Witness.Seen.Timestamp, error.Message);
        }
    }

    // A cut takes the end of the history. A landmark that is forgotten was not cut off.
    private async Task<int> CountKeptAsync(SeenLandmark[] seen)
    {
        var kept = 0;
        var firstLost = seen.Length;
        while (kept < firstLost)
        {
            var middle = (kept + firstLost) / 2;
            if (await silo.Journal.FindAsync(seen[middle].Landmark) == false)
            {
                firstLost = middle;
            }
            else
            {
                kept = middle + 1;
            }
        }

        return kept;
    }

    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "The database has a new incarnation, and lacks nothing that this silo saw. Open transactions start again."
    )]
    private partial void LogNothingLost();

    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "This silo was away for so long that the database has forgotten what it saw last. It loads its bunches again."
    )]
    private partial void LogLongAbsence();

    [LoggerMessage(
        Level = LogLevel.Warning,
        Message = "The database has lost the end of its history, as after a failover or a restore. At least the commits with "
            + "timestamps {First} to {Last} are gone; this silo saw the first of them at {Since:u}. The store goes on without them."
    )]
    private partial void LogLoss(long first, long last, DateTime since);

    [LoggerMessage(
        Level = LogLevel.Warning,
        Message = "The database has a new incarnation, and may have lost commits up to timestamp {Last}. Looking failed: {Cause}"
    )]
    private partial void LogUnknownLoss(long last, string cause);
}
