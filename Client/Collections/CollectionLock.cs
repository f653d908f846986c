using OrleansPbr.Typed;

namespace OrleansPbr.Collections;

/// <summary>Lets one operation at a time work on a persistent collection, and none after its transaction has ended.</summary>
internal static class CollectionLock
{
    public static async ValueTask<Entered> EnterAsync(
        IOwned collection,
        SemaphoreSlim gate,
        bool writes,
        CancellationToken cancellationToken
    )
    {
        Check(collection, writes);
        var write = writes && collection.Owner is { } owner ? owner.Writes.Begin() : default;
        try
        {
            return new Entered(await Exclusive.EnterAsync(gate, cancellationToken), write);
        }
        catch
        {
            write.Dispose();
            throw;
        }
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

    internal readonly struct Entered(Exclusive exclusive, WritesUnderWay.Write write) : IDisposable
    {
        public void Dispose()
        {
            write.Dispose();
            exclusive.Dispose();
        }
    }
}
