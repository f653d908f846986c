using OrleansPbr.Objects;

namespace OrleansPbr.Cli.Backup;

/// <summary>Finds a reference that none of the objects answers, for which a backup could not be restored.</summary>
internal sealed class ReferenceCheck
{
    private readonly HashSet<ObjectId> present = [];
    private readonly HashSet<ObjectId> awaited = [];

    public ObjectId? Dangling => awaited.Count > 0 ? awaited.First() : null;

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
