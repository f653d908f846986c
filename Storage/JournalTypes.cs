using OrleansPbr.Transactions;

namespace OrleansPbr.Storage;

internal readonly record struct BunchEpoch(long Bunch, long Epoch);

/// <summary>Why a bunch needs a look. Marks are stored with the commit that causes them.</summary>
[Flags]
internal enum Marks
{
    None = 0,

    /// <summary>Something in it may have become garbage.</summary>
    Suspect = 1,

    /// <summary>Compaction will give much space back once the horizon has passed.</summary>
    Wasteful = 2,
}

/// <summary>One bunch's part in a commit. A bunch that was only read has no <paramref name="Record"/>.</summary>
internal readonly record struct CommitPart(long Bunch, long Epoch, byte[]? Record, Marks Marks);

/// <summary>A commit, with one part for each bunch that it touches.</summary>
internal sealed record JournalCommit(Guid Id, long Snapshot, IReadOnlyList<CommitPart> Parts);

internal enum CommitStatus
{
    /// <summary>It landed, or (from a settle) had landed.</summary>
    Committed,

    /// <summary>This attempt wrote nothing, since the same id had landed before, at the timestamp given.</summary>
    Duplicate,

    /// <summary>It did not land: an epoch was stale, its id was settled as failed, or its snapshot is forgotten.</summary>
    Refused,

    /// <summary>From a settle only: it will never land, but whether it once did is forgotten.</summary>
    Forgotten,
}

internal readonly record struct CommitOutcome(CommitStatus Status, long Timestamp = 0);

internal readonly record struct LogEntry(long Timestamp, byte[] Record);

/// <summary>What is stored of a bunch, besides the bytes of its checkpoint.</summary>
/// <param name="Checkpoint">The timestamp of its current checkpoint, if it has one.</param>
/// <param name="Floor">The oldest snapshot that the checkpoint and the entries can answer.</param>
/// <param name="OldestSuspect">The timestamp of its oldest suspect mark, if it has one.</param>
/// <param name="Entries">Its records after the checkpoint, oldest first.</param>
internal sealed record BunchLog(long? Checkpoint, long Floor, long? OldestSuspect, IReadOnlyList<LogEntry> Entries);

/// <summary>A new epoch. <paramref name="Takeovers"/> is the store's count at a moment when the epoch was current.</summary>
internal sealed record Tenancy(long Epoch, long Takeovers, BunchLog Log);

/// <summary>A bunch that needs a look. <paramref name="Since"/> is the timestamp of its oldest mark.</summary>
internal readonly record struct MarkedBunch(long Bunch, Marks Marks, long Since);

/// <summary>A bunch's size in the database. <paramref name="CheckpointBytes"/> is 0 if it has no checkpoint.</summary>
internal readonly record struct StoredBunch(long Bunch, long CheckpointBytes, long JournalBytes);

internal readonly record struct HorizonNote(string Silo, Hold Hold, TimeSpan Age);
