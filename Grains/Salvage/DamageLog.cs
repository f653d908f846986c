using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;
using OrleansPbr.Inspection;

namespace OrleansPbr.Salvage;

/// <summary>The bunches that this silo has failed to load for damage. Each is logged once.</summary>
internal sealed partial class DamageLog(SiloContext silo)
{
    private readonly ConcurrentDictionary<long, string> causes = [];

    public void Note(long bunch, StoreDamagedException error)
    {
        var cause = Damage.Describe(bunch, error);
        if (causes.TryAdd(bunch, cause))
        {
            LogDamage(silo.Log, cause);
        }
    }

    public void NoteDiscarded(long bunch)
    {
        Clear(bunch);
        LogDiscard(silo.Log, bunch);
    }

    public void Clear(long bunch) => causes.TryRemove(bunch, out _);

    /// <summary>One line for each bunch that still lives here. What became of the others is for their silos to know.</summary>
    public string[] List()
    {
        foreach (var bunch in causes.Keys.Where(bunch => !silo.IsHomeOf(bunch)))
        {
            Clear(bunch);
        }

        return [.. causes.Values];
    }

    [LoggerMessage(Level = LogLevel.Error, Message = "{Cause}")]
    private static partial void LogDamage(ILogger log, string cause);

    [LoggerMessage(Level = LogLevel.Warning, Message = "The damaged bunch {Bunch:x} was discarded on request.")]
    private static partial void LogDiscard(ILogger log, long bunch);
}
