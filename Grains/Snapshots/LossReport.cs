using OrleansPbr.Runtime;
using OrleansPbr.Transactions;

namespace OrleansPbr.Snapshots;

/// <summary>Tells the operator how much of what a silo saw in an incarnation is missing from the next.</summary>
internal sealed class LossReport(SiloRuntime runtime, Incarnation ended)
{
    public async Task LogAsync(Snapshot next)
    {
        if (ended.Id == 0)
        {
            return;
        }

        if (ended.Id == next.Incarnation)
        {
            runtime.Log.SiloWasLongAway();
            return;
        }

        try
        {
            var seen = ended.ListSeen();
            var kept = await CountKeptAsync(seen);
            if (kept == seen.Length)
            {
                runtime.Log.NothingWasLost();
                return;
            }

            var firstLost = seen[kept];
            var since = runtime.Time.GetUtcNow() - runtime.Time.GetElapsedTime(firstLost.SeenAt);
            runtime.Log.CommitsWereLost(firstLost.Landmark.Timestamp, seen[^1].Landmark.Timestamp, since.UtcDateTime);
        }
        catch (PbrException error)
        {
            runtime.Log.CommitsMayBeLost(ended.Witness.Seen.Timestamp, error.Message);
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
            if (await runtime.Journal.FindAsync(seen[middle].Landmark) == false)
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
}
