using OrleansPbr.Storage;

namespace OrleansPbr.Collection;

/// <summary>
/// Orders suspect bunches by how likely a look is to pay. A busy bunch whose suspects keep proving reachable is looked at last,
/// and less often.
/// </summary>
internal sealed class Predictor(TimeProvider time)
{
    private const int MostMisses = 3;

    private static readonly TimeSpan Memory = TimeSpan.FromSeconds(30);

    private readonly Dictionary<long, (int Misses, long LookedAt)> history = [];

    public List<long> Choose(IEnumerable<MarkedBunch> marked, bool all)
    {
        foreach (var (bunch, look) in history)
        {
            if (time.GetElapsedTime(look.LookedAt) > Memory)
            {
                history.Remove(bunch);
            }
        }

        return
        [
            .. marked
                .Where(mark =>
                    all
                    || !history.TryGetValue(mark.Bunch, out var look)
                    || time.GetElapsedTime(look.LookedAt).TotalSeconds >= 1 << look.Misses
                )
                .OrderBy(mark => history.GetValueOrDefault(mark.Bunch).Misses)
                .ThenBy(mark => mark.Since)
                .Select(mark => mark.Bunch),
        ];
    }

    public void Learn(long bunch, bool foundGarbage)
    {
        if (foundGarbage)
        {
            history.Remove(bunch);
        }
        else
        {
            history[bunch] = (Math.Min(MostMisses, history.GetValueOrDefault(bunch).Misses + 1), time.GetTimestamp());
        }
    }
}
