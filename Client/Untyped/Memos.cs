using OrleansPbr.Objects;

namespace OrleansPbr.Untyped;

/// <summary>Reads and writes the <see cref="Memo"/>s of a store, as a part of a transaction.</summary>
internal static class Memos
{
    /// <summary>Empty if there is no such memo.</summary>
    public static async Task<ReadOnlyMemory<byte>> ReadMemoAsync(
        this UntypedTransaction transaction,
        string name,
        CancellationToken cancellationToken
    )
    {
        var entry = await transaction.ReadAsync(Memo.IdOf(name), cancellationToken);
        return entry is null ? default : Memo.ContentOf(entry.Payload);
    }

    /// <summary>The contents, by name.</summary>
    public static async Task<Dictionary<string, ReadOnlyMemory<byte>>> ListMemosAsync(
        this UntypedTransaction transaction,
        CancellationToken cancellationToken
    )
    {
        var entries = await transaction.ListEntriesAsync(cancellationToken);
        var payloads = entries.Select(entry => entry.Payload).Where(payload => Memo.Is(payload.Span));
        return payloads.ToDictionary(payload => Memo.NameOf(payload.Span), Memo.ContentOf);
    }

    public static void WriteMemo(this UntypedTransaction transaction, string name, ReadOnlySpan<byte> content) =>
        transaction.WriteEntry(Memo.IdOf(name), Memo.PayloadOf(name, content), target: null);

    public static void RemoveMemo(this UntypedTransaction transaction, string name) =>
        transaction.WriteEntry(Memo.IdOf(name), payload: [], target: null);
}
