using OrleansPbr.Mapping;
using OrleansPbr.Payloads;

namespace OrleansPbr.Typed;

/// <summary>
/// Picks what a getter's round trip fetches besides its own objects: the same member of its holder's siblings. Those are only fetched.
/// They get no instance and do not count as read until the program uses them, so a wrong guess causes no conflict.
/// </summary>
internal sealed class Siblings(Workspace workspace)
{
    private const int FirstLimit = 256;
    private const int MostDoublings = 8;

    // Siblings of a holder's holder count too, but not those of each link of a chain.
    private const int MostLevels = 6;

    /// <summary>Each trip for the same member may take four times as many, so a loop costs few trips and one use costs little.</summary>
    public List<ObjectId> Pick(Cohort cohort, List<ObjectId> missing)
    {
        // A search costs time for each sibling, so those that find nothing become rarer.
        cohort.FruitlessMisses++;
        if (!int.IsPow2(cohort.FruitlessMisses))
        {
            return [];
        }

        var limit = FirstLimit << Math.Min(2 * cohort.Fetches, MostDoublings);
        var absent = ListTargets(cohort, MostLevels).Where(id => !TryPeek(id, out _));
        List<ObjectId> picked = [.. absent.Except(missing).Take(limit)];
        if (picked.Count > 0)
        {
            cohort.Fetches++;
            cohort.FruitlessMisses = 0;
        }

        return picked;
    }

    private IEnumerable<ObjectId> ListTargets(Cohort cohort, int levels)
    {
        if (cohort.Parent is not { } parent || levels == 0)
        {
            yield break;
        }

        foreach (var holder in parent.Loaded.Union(ListTargets(parent, levels - 1)))
        {
            if (!TryPeek(holder, out var stored) || stored is null)
            {
                continue;
            }

            foreach (var target in MemberReferences.Of(stored, cohort.Member!.Utf8Name))
            {
                yield return target;
            }
        }
    }

    private bool TryPeek(ObjectId id, out StoredObject? stored)
    {
        if (workspace.Instances.ById[id] is { } entry)
        {
            stored = entry.Source.Holder;
            return true;
        }

        return workspace.Untyped.Reader.TryPeek(id, out stored);
    }
}
