using OrleansPbr.Transactions;

namespace OrleansPbr.Snapshots;

/// <summary>A landmark, and when this silo first saw it, by <see cref="TimeProvider.GetTimestamp"/>.</summary>
internal readonly record struct SeenLandmark(Landmark Landmark, long SeenAt);

/// <summary>The landmarks that a silo has seen lately, so that it need not ask the database for them. For one thread at a time.</summary>
internal sealed class KnownLandmarks
{
    private const int Capacity = 16_384;

    private readonly HashSet<Landmark> known = [];
    private readonly Queue<SeenLandmark> byAge = new();

    public bool Contains(Landmark landmark) => landmark.Timestamp == 0 || known.Contains(landmark);

    public void Add(Landmark landmark, long seenAt)
    {
        if (landmark.Timestamp == 0 || !known.Add(landmark))
        {
            return;
        }

        byAge.Enqueue(new SeenLandmark(landmark, seenAt));
        if (byAge.Count > Capacity)
        {
            known.Remove(byAge.Dequeue().Landmark);
        }
    }

    public SeenLandmark[] InOrder() => [.. byAge.OrderBy(seen => seen.Landmark.Timestamp)];
}
