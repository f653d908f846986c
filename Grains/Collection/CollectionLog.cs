using OrleansPbr.Transactions;

namespace OrleansPbr.Collection;

/// <summary>How many objects of a type were freed, and one of them.</summary>
[GenerateSerializer, Immutable, Alias("pbr.FreedType")]
internal readonly record struct FreedType(string TypeName, long Count, ObjectId Example);

/// <summary>One round of one collector that freed something. <paramref name="Silos"/> are those that its Initiative visited, or else its own.</summary>
[GenerateSerializer, Immutable, Alias("pbr.CollectionEntry")]
internal sealed record CollectionEntry(DateTimeOffset At, string Collector, FreedType[] Freed, string[] Silos, int Messages)
{
    public long Objects => Freed.Sum(type => type.Count);
}

/// <summary>What one silo's collectors freed lately, and in all since it started.</summary>
[GenerateSerializer, Immutable, Alias("pbr.CollectionHistory")]
internal sealed record CollectionHistory(long Freed, CollectionEntry[] Recent);

/// <summary>Kept in memory only.</summary>
internal sealed class CollectionLog(SiloContext silo)
{
    private const int Kept = 100;

    private readonly Queue<CollectionEntry> recent = new();
    private long freed;

    public CollectionHistory History
    {
        get
        {
            lock (recent)
            {
                return new CollectionHistory(freed, [.. recent]);
            }
        }
    }

    public void Add(string collector, IEnumerable<CutOutcome> cuts, string[]? visited = null, int messages = 0)
    {
        var types = cuts.SelectMany(cut => cut.FreedTypes)
            .GroupBy(type => type.TypeName)
            .Select(alike => alike.First() with { Count = alike.Sum(type => type.Count) })
            .OrderByDescending(type => type.Count);
        var entry = new CollectionEntry(silo.Time.GetUtcNow(), collector, [.. types], visited ?? [silo.Peers.Self], messages);
        if (entry.Objects == 0)
        {
            return;
        }

        silo.Instruments.CountFreed(collector, entry.Objects);
        lock (recent)
        {
            freed += entry.Objects;
            recent.Enqueue(entry);
            _ = recent.Count > Kept ? recent.Dequeue() : null;
        }
    }
}
