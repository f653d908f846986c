using OrleansPbr.Commits;
using OrleansPbr.Runtime;
using OrleansPbr.Tracing;

namespace OrleansPbr.Collection;

/// <summary>
/// One round of one collector that freed something. <paramref name="Silos"/> are those that its Initiative visited, or else its
/// own.
/// </summary>
[GenerateSerializer, Immutable, Alias("pbr.CollectionEntry")]
internal sealed record CollectionEntry(DateTimeOffset At, string Collector, FreedType[] Freed, string[] Silos, int Messages)
{
    public long Objects => Freed.Sum(type => type.Count);
}

/// <summary>What one silo's collectors freed lately, and in all since it started.</summary>
[GenerateSerializer, Immutable, Alias("pbr.CollectionHistory")]
internal sealed record CollectionReport(long Freed, CollectionEntry[] Recent);

/// <summary>What the explorer shows of a silo's collectors. It is kept in memory only.</summary>
internal sealed class RecentCollections(SiloRuntime runtime)
{
    private const int Kept = 100;

    private readonly Queue<CollectionEntry> recent = new();
    private long freed;

    public CollectionReport Report()
    {
        lock (recent)
        {
            return new CollectionReport(freed, [.. recent]);
        }
    }

    public void Add(string collector, IEnumerable<CutOutcome> cuts, string[]? visited = null, int messages = 0)
    {
        var types = cuts.SelectMany(cut => cut.FreedTypes)
            .GroupBy(type => type.TypeName)
            .Select(alike => alike.First() with { Count = alike.Sum(type => type.Count) })
            .OrderByDescending(type => type.Count);
        var entry = new CollectionEntry(runtime.Time.GetUtcNow(), collector, [.. types], visited ?? [runtime.Self], messages);
        var objects = entry.Objects;
        if (objects == 0)
        {
            return;
        }

        runtime.Instruments.CountFreed(collector, objects);
        runtime.Log.ObjectsFreed(collector, objects);
        lock (recent)
        {
            freed += objects;
            recent.Enqueue(entry);
            if (recent.Count > Kept)
            {
                recent.Dequeue();
            }
        }
    }
}
