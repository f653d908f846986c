using OrleansPbr.Runtime;
using OrleansPbr.Tracing;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>What one bunch does for cycle detection: it gives its summary, and clears the suspects that proved reachable.</summary>
internal sealed class Summarizing(Ownership ownership, BunchServices services)
{
    private SiloRuntime Runtime => services.Runtime;

    public async Task<BunchSummary?> SummarizeAsync(Snapshot snapshot)
    {
        var summarizing = await ownership.UseWholeAsync(snapshot, state => SummarizeAsync(state, snapshot));
        return await summarizing;
    }

    public async Task<int> AcquitAsync(Snapshot snapshot, ObjectId[] reachable)
    {
        var state = await ownership.UseWholeAsync(snapshot, state => state);
        foreach (var slice in reachable.Chunk(services.Throttle.SliceItems))
        {
            using (services.Throttle.MeasurePause())
            {
                Array.ForEach(slice, id => state.Suspects.Clear(id, through: snapshot.Timestamp));
            }

            await Task.Yield();
        }

        // Every commit up to the snapshot is applied, so no mark goes whose suspects have not been seen.
        var left = state.Suspects.View();
        var through = await Runtime.OffTurnAsync(() => left.Select(suspect => suspect.Since - 1).Append(snapshot.Timestamp).Min());
        if (state.OldestMark <= through)
        {
            await Runtime.Journal.ClearSuspectsAsync(state.Incarnation.Witness, state.Held, through);
        }

        return state.Suspects.Count;
    }

    private async Task<BunchSummary?> SummarizeAsync(BunchState state, Snapshot snapshot)
    {
        var view = state.ViewAt(snapshot);
        if (services.IsInBulkLoad(state))
        {
            return null;
        }

        var isNewest = snapshot.Timestamp >= state.Heap.Newest;
        if (isNewest && state.Summary is { } kept)
        {
            return kept;
        }

        var records = state.Records.Count;
        var suspects = state.Suspects.View();
        Runtime.Instruments.Counters.CountScan(view.Rows);
        var summary = await services.Throttle.OffTurnAsync(() => Inhumation.Summarize(view, suspects));
        var isStillNewest = isNewest && state.Heap == view.Heap && state.Records.Count == records;
        if (isStillNewest)
        {
            state.Summary = summary;
        }

        return summary;
    }
}
