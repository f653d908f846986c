using OrleansPbr.Inspection;
using OrleansPbr.Objects;

namespace OrleansPbr.Cli.Backup;

/// <summary>Finds what shows that a store has lost something: a reference that no object answers, or half a pair.</summary>
internal sealed class ReferenceCheck
{
    private readonly HashSet<ObjectId> present = [];
    private readonly HashSet<ObjectId> awaited = [];
    private readonly HashSet<(long Source, ObjectId Target)> halves = [];

    /// <summary>A stub or a scion without its other end, which shows that a commit is missing from one of their bunches.</summary>
    public (long Source, ObjectId Target)? Unmatched => halves.Count > 0 ? halves.First() : null;

    public ObjectId? Dangling => awaited.Count > 0 ? awaited.First() : null;

    public void AddPairs(long bunch, BunchPage page)
    {
        halves.SymmetricExceptWith(page.Stubs.Select(target => (bunch, target)));
        halves.SymmetricExceptWith(page.Scions.Select(scion => (scion.Bunch, new ObjectId(bunch, scion.Slot))));
    }

    public void Add(ObjectBlockReader block)
    {
        present.Add(block.Id);
        awaited.Remove(block.Id);
        foreach (var target in block.References)
        {
            if (!present.Contains(target))
            {
                awaited.Add(target);
            }
        }
    }
}
