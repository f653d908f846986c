using OrleansPbr.Storage;

namespace OrleansPbr.Collection;

/// <summary>
/// Orders suspect bunches by how likely a look is to pay, as the Graph Summarizer's conclusion proposes. A busy bunch whose
/// suspects keep proving reachable is looked at last, and less often.
/// </summary>
internal sealed class Predictor(TimeProvider time)
{
    private const int MostMisses = 3;

    private static readonly TimeSpan Memory = TimeSpan.FromSeconds(30);

    private readonly Dictionary<long, (int Misses, long LookedAt)> lastLooks = [];

    public List<long> Choose(IEnumerable<MarkedBunch> marked, bool all)
    {
        foreach (var (bunch, look) in lastLooks)
        {
            if (time.GetElapsedTime(look.LookedAt) > Memory)
            {
                lastLooks.Remove(bunch);
            }
        }

        var due = marked.Where(each => all || IsDue(each.Bunch));
        return [.. due.OrderBy(each => MissesOf(each.Bunch)).ThenBy(each => each.Since).Select(each => each.Bunch)];
    }

    public void Learn(long bunch, bool foundGarbage)
    {
        if (foundGarbage)
        {
            lastLooks.Remove(bunch);
        }
        else
        {
            lastLooks[bunch] = (Math.Min(MostMisses, MissesOf(bunch) + 1), time.GetTimestamp());
        }
    }

    private int MissesOf(long bunch) => lastLooks.GetValueOrDefault(bunch).Misses;

    // Each miss doubles the wait.
    private bool IsDue(long bunch) =>
        !lastLooks.TryGetValue(bunch, out var look) || time.GetElapsedTime(look.LookedAt).TotalSeconds >= 1 << look.Misses;
}
