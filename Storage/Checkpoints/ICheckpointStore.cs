using OrleansPbr.Transactions;

namespace OrleansPbr.Storage.Checkpoints;

/// <summary>
/// Checkpoints as raw bytes, keyed by bunch and timestamp. A checkpoint counts only once <see cref="IJournal.TrimAsync"/> has
/// named it under the current epoch, so a superseded writer can leave a stray row but never replace a newer state.
/// </summary>
internal interface ICheckpointStore
{
    /// <summary>Writing a key again replaces its bytes. Like the journal, it refuses a witness that no longer holds (R11).</summary>
    Task WriteAsync(Witness witness, long bunch, long timestamp, byte[] checkpoint);

    Task<byte[]?> ReadAsync(long bunch, long timestamp);
}
