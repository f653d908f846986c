using OrleansPbr.Bunches;
using OrleansPbr.Concurrency;
using OrleansPbr.Errors;
using OrleansPbr.Runtime;
using OrleansPbr.Storage;

namespace OrleansPbr.Collection;

/// <summary>Asks the silo's wasteful bunches to compact themselves.</summary>
internal sealed class Compactor(CollectorServices services, Func<IEnumerable<long>> residents)
{
    private const int Width = 8;

    private SiloRuntime Runtime => services.Runtime;

    /// <summary>If <paramref name="asked"/>, every bunch in memory gets the chance too.</summary>
    public async Task RunAsync(bool asked)
    {
        var wasteful = await services.ListMarkedAsync(Marks.Wasteful);
        var causes = wasteful.ToDictionary(marked => marked.Bunch, _ => CompactionCause.Marked);
        if (asked)
        {
            // A bunch without bytes is left by a crash before its first commit.
            var stored = await Runtime.Journal.ListBunchesAsync();
            var unwritten = stored.Where(bunch => bunch.CheckpointBytes + bunch.JournalBytes == 0).Select(bunch => bunch.Bunch);
            foreach (var bunch in residents().Concat(unwritten).Where(Runtime.IsHomeOf))
            {
                causes.TryAdd(bunch, CompactionCause.Asked);
            }
        }

        await Fan.OutAsync([.. causes], Width, cause => CompactAsync(cause.Key, cause.Value, asked));
    }

    // A silo that hung for a moment has lost the compactions that were under way, and whoever asked expects their space.
    private async Task CompactAsync(long bunch, CompactionCause cause, bool asked)
    {
        if (!await TryCompactAsync(bunch, cause) && asked)
        {
            await TryCompactAsync(bunch, cause);
        }
    }

    private async Task<bool> TryCompactAsync(long bunch, CompactionCause cause)
    {
        Runtime.Shutdown.ThrowIfStopping();
        try
        {
            await services.Bunches.Bunch(bunch).RunUpkeepAsync(cause);
            return true;
        }
        catch (Exception error) when (Interruptions.IsExpected(error))
        {
            Runtime.Log.CompactionFailed(error, bunch);
            return false;
        }
    }
}
