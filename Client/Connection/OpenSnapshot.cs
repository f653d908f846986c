using OrleansPbr.Transactions;

namespace OrleansPbr.Connection;

/// <summary>A snapshot that a transaction reads at.</summary>
internal sealed class OpenSnapshot(Snapshot snapshot, Era era, ClientHold hold, TimeProvider time) : IDisposable
{
    public Snapshot Snapshot => snapshot;

    public Era Era => era;

    public long UsedAt { get; private set; } = time.GetTimestamp();

    public bool IsBulkLoad { get; set; }

    public void Touch() => UsedAt = time.GetTimestamp();

    public void Dispose() => hold.Remove(this);
}

/// <summary>A snapshot, with the replies to the reads that rode along if they came in time.</summary>
internal readonly record struct Begun(OpenSnapshot Snapshot, BunchReply[]? Replies);
