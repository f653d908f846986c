using OrleansPbr.Typed;

namespace OrleansPbr.Collections;

/// <summary>Lets one operation at a time work on a persistent collection, and none after its transaction has ended.</summary>
internal readonly struct Turn(SemaphoreSlim gate) : IDisposable
{
    public static ValueTask<Turn> TakeAsync(
        IOwned collection,
        SemaphoreSlim gate,
        bool writes,
        CancellationToken cancellationToken
    )
    {
        Check(collection, writes);
        return TakeAsync(gate, cancellationToken);
    }

    public static async ValueTask<Turn> TakeAsync(SemaphoreSlim gate, CancellationToken cancellationToken)
    {
        await gate.WaitAsync(cancellationToken);
        return new Turn(gate);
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

    public void Dispose() => gate.Release();
}
