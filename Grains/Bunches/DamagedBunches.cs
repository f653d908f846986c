using System.Collections.Concurrent;
using OrleansPbr.Inspection;
using OrleansPbr.Runtime;

namespace OrleansPbr.Bunches;

/// <summary>The bunches that this silo has failed to recover for damage. Each is logged once.</summary>
internal sealed class DamagedBunches(SiloRuntime runtime)
{
    private readonly ConcurrentDictionary<long, string> causes = [];

    public void Add(long bunch, StoreDamagedException error)
    {
        var cause = Damage.Describe(bunch, error);
        if (causes.TryAdd(bunch, cause))
        {
            runtime.Log.BunchDamaged(cause);
        }
    }

    public void Remove(long bunch) => causes.TryRemove(bunch, out _);

    /// <summary>One line for each bunch that still lives here. What became of the others is for their silos to know.</summary>
    public string[] List()
    {
        foreach (var bunch in causes.Keys.Where(bunch => !runtime.IsHomeOf(bunch)))
        {
            Remove(bunch);
        }

        return [.. causes.Values];
    }
}
