using System.Collections.Concurrent;
using OrleansPbr.Objects;

namespace OrleansPbr.Summarizer;

/// <summary>
/// How far from a root the references from one bunch to another were last found. It only orders questions, so it may be wrong.
/// </summary>
internal sealed class RootDistances
{
    private const int MostEntries = 100_000;

    private readonly ConcurrentDictionary<(long Source, long Target), int> learned = [];
    private int learnedSinceClear;

    // Among equals the lowest bunch is asked first. That is the roots' bunch, or else the oldest, which tends to be nearest them.
    public int Estimate(long source, long target) =>
        source == RootEntry.Bunch ? 0 : learned.GetValueOrDefault((source, target), int.MaxValue);

    public void Learn(long source, long target, int distance)
    {
        if (!learned.TryAdd((source, target), distance))
        {
            learned[(source, target)] = distance;
        }
        else if (Interlocked.Increment(ref learnedSinceClear) % MostEntries == 0)
        {
            learned.Clear();
        }
    }
}
