using OrleansPbr.Connection;
using OrleansPbr.Objects;
using OrleansPbr.Untyped;

namespace OrleansPbr.Classes;

internal static class EmptyStore
{
    /// <summary>A store without roots has nothing to misread, so a full collection frees its record too. Tells whether it did.</summary>
    public static async Task<bool> ForgetClassesAsync(ClientContext client, CancellationToken cancellationToken)
    {
        try
        {
            return await client.RetryAsync(() => HasOnlyMemosAsync(client, cancellationToken), cancellationToken)
                && await new UntypedStore(client).RunAsync(transaction => RemoveAsync(transaction, cancellationToken), cancellationToken);
        }
        catch (StoreDamagedException)
        {
            // The collection reports the damage.
            return false;
        }
    }

    private static async Task<bool> HasOnlyMemosAsync(ClientContext client, CancellationToken cancellationToken)
    {
        using var transaction = await new UntypedStore(client).BeginReadAsync(cancellationToken);
        if ((await transaction.ReadMemoAsync(Catalog.MemoName, cancellationToken)).IsEmpty)
        {
            return false;
        }

        var counts = await client.Line.CallAsync(store => store.CountAsync(transaction.Snapshot, RootEntry.Bunch), cancellationToken);
        return counts.References == 0;
    }

    private static async Task<bool> RemoveAsync(UntypedTransaction transaction, CancellationToken cancellationToken)
    {
        var isEmpty = (await transaction.ListRootsAsync(cancellationToken)).Count == 0;
        if (isEmpty)
        {
            transaction.RemoveMemo(Catalog.MemoName);
        }

        return isEmpty;
    }
}
