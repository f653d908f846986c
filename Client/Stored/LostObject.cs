using OrleansPbr.Objects;

namespace OrleansPbr.Stored;

/// <summary>The empty object that takes the id of one that was lost, so that its holders need no change.</summary>
internal static class LostObject
{
    public const string TypeName = "pbr.lost";

    private static readonly StoredObject Empty = new(TypeName, []);

    public static byte[] BlockOf(long bunch, IEnumerable<long> slots)
    {
        var block = new ObjectBlockWriter(bunch);
        foreach (var slot in slots)
        {
            Empty.WriteTo(block, slot, isNew: true);
        }

        return block.ToArray();
    }

    public static bool Is(StoredObject stored) => stored.TypeName == TypeName;

    public static void RequireNotLost(ObjectId id, StoredObject stored)
    {
        if (Is(stored))
        {
            throw new StoreDamagedException(
                $"Object {id} was lost with a damaged bunch. Replace or remove the reference or the root that leads to it."
            );
        }
    }
}
