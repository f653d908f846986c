using OrleansPbr.Typed;

namespace OrleansPbr.Collections;

/// <summary>Lets one operation at a time work on a persistent collection, and none after its transaction has ended.</summary>
internal static class CollectionLock
{
    public static ValueTask<Exclusive> EnterAsync(
        IOwned collection,
        SemaphoreSlim gate,
        bool writes,
        CancellationToken cancellationToken
    )
    {
        Check(collection, writes);
        return Exclusive.EnterAsync(gate, cancellationToken);
    }

    /// <summary>A collection that no transaction has met yet is all in memory, and may be used freely.</summary>
    public static void Check(IOwned collection, bool writes)
    {
        if (writes)
        {
            collection.Owner?.Untyped.UseForWriting();
        }
        else
        {
            collection.Owner?.Untyped.Use();
        }
    }
}
