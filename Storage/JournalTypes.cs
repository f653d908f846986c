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

/// <summary>One attempt to land a commit, with a part for each bunch that it touches.</summary>
/// <param name="Id">The same for every delivery of the commit.</param>
/// <param name="Tag">This attempt's own. It becomes the tag of the commit's landmark.</param>
/// <param name="Snapshot">The timestamp that it was validated against.</param>
/// <param name="Parts">Its records and epochs.</param>
internal sealed record JournalCommit(Guid Id, long Tag, long Snapshot, IReadOnlyList<CommitPart> Parts)
{
    /// <summary>Whether it only frees or unlinks, and so may use the space that a full disk keeps in reserve.</summary>
    public bool MakesRoom { get; init; }
}

/// <summary>A commit whose outcome is asked for. <paramref name="After"/> was committed before any delivery of it was sent.</summary>
internal readonly record struct DoubtfulCommit(Guid Id, long After);

internal enum CommitStatus
{
    /// <summary>The id has landed, now or before. The tag of the landmark tells by which attempt.</summary>
    Committed,

    /// <summary>
    /// This attempt did not land: an epoch was stale, its id is barred, or its snapshot is forgotten. From a settle: no attempt
    /// has landed, and none will.
    /// </summary>
    Refused,

    /// <summary>From a settle only: it will never land, but whether it once did is forgotten.</summary>
    Forgotten,
}

/// <summary>The tag of the landmark is 0 where the database no longer knows it, as for a commit of an earlier incarnation.</summary>
internal readonly record struct CommitOutcome(CommitStatus Status, Landmark Landmark = default);

internal readonly record struct GivenLease(long Number, Landmark Landmark);

internal readonly record struct JournalEntry(long Timestamp, byte[] Record);

/// <summary>What is stored of a bunch, besides the bytes of its checkpoint.</summary>
/// <param name="Checkpoint">The timestamp of its current checkpoint, if it has one.</param>
/// <param name="Floor">The oldest snapshot that the checkpoint and the entries can answer.</param>
/// <param name="OldestSuspect">The timestamp of its oldest suspect mark, if it has one.</param>
/// <param name="Entries">Its records after the checkpoint, oldest first.</param>
internal sealed record BunchJournal(long? Checkpoint, long Floor, long? OldestSuspect, IReadOnlyList<JournalEntry> Entries);

/// <summary>A new epoch.</summary>
/// <param name="Epoch">Not used again, even after a cut.</param>
/// <param name="Takeovers">The store's count at a moment when the epoch was current.</param>
/// <param name="Journal">The bunch as of that moment.</param>
/// <param name="Landmark">An event that is lost if the epoch is, or any of the journal.</param>
internal sealed record EpochGrant(long Epoch, long Takeovers, BunchJournal Journal, Landmark Landmark)
{
    /// <summary>Whether the last owner had not released its epoch (R4).</summary>
    public bool IsTakeover { get; init; }
}

/// <summary>A bunch that needs a look. <paramref name="Since"/> is the timestamp of its oldest mark.</summary>
internal readonly record struct MarkedBunch(long Bunch, Marks Marks, long Since);

/// <summary>A bunch's size in the database. <paramref name="CheckpointBytes"/> is 0 if it has no checkpoint.</summary>
internal readonly record struct StoredBunch(long Bunch, long CheckpointBytes, long JournalBytes);

internal readonly record struct HorizonNote(string Silo, Hold Hold, TimeSpan Age);
