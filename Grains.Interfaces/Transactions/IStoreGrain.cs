using OrleansPbr.Errors;
using OrleansPbr.Inspection;

namespace OrleansPbr.Transactions;

/// <summary>
/// All that a client calls. The key names the client, and the grain lives on the gateway that the client talks to.
/// Every call but a commit is safe to repeat.
/// </summary>
[Alias("pbr.IStoreGrain")]
internal interface IStoreGrain : IGrainWithGuidKey
{
    /// <summary>The silo that the grain is on.</summary>
    [Alias("Identify"), ResponseTimeout("00:00:10")]
    Task<string> IdentifyAsync();

    [Alias("TakeLease"), ResponseTimeout("00:00:10")]
    Task<long> TakeLeaseAsync(long above);

    /// <summary>
    /// Gives the newest snapshot, and holds the horizon at it or at the oldest one that the client has open. The first reads of
    /// the transactions that begin ride along.
    /// </summary>
    [Alias("Begin"), ResponseTimeout("00:00:10")]
    Task<Beginning> BeginAsync(Hold? open, BunchRead[][] firstReads);

    /// <summary>Renews, moves or (with null) drops the client's hold. A new bulk load needs all silos to know of it first.</summary>
    [Alias("Hold"), ResponseTimeout("00:00:10")]
    Task HoldAsync(Hold? open, bool shareNow);

    /// <summary>Answers the reads in order, and may leave out the last ones when the reply has grown large.</summary>
    [Alias("Read"), ResponseTimeout("00:01:00")]
    Task<BunchReply[]> ReadAsync(Snapshot snapshot, BunchRead[] reads);

    /// <summary>
    /// Starts commits that have nothing to do with each other, and answers when all have ended or a moment has passed.
    /// After an exception, only <see cref="SettleAsync"/> can tell their outcomes.
    /// </summary>
    [Alias("Commit"), ResponseTimeout("00:05:00")]
    Task<CommitAnswer[]> CommitAsync(CommitRequest[] requests);

    /// <summary>Waits for a commit that had not ended. Null once it is durable.</summary>
    [Alias("AwaitCommit"), ResponseTimeout("00:05:00")]
    Task<Refusal?> AwaitCommitAsync(Guid id);

    /// <summary>The client's commits that are under way here.</summary>
    [Alias("ListCommits"), ResponseTimeout("00:00:10")]
    Task<Guid[]> ListCommitsAsync();

    /// <summary>Whether a commit landed; if not, it never will. Null if the store has forgotten.</summary>
    [Alias("Settle"), ResponseTimeout("00:00:10")]
    Task<bool?> SettleAsync(Guid id, long snapshot);

    [Alias("Survey")]
    Task<StoreSurvey> SurveyAsync();

    [Alias("Count"), ResponseTimeout("00:01:00")]
    Task<BunchCounts> CountAsync(Snapshot snapshot, long bunch);

    /// <summary>The next objects of a bunch, in the order of their slots.</summary>
    [Alias("Scan"), ResponseTimeout("00:01:00")]
    Task<BunchPage> ScanAsync(Snapshot snapshot, long bunch, long fromSlot);

    /// <summary>Reads a bunch's stored bytes again, and throws if they are damaged.</summary>
    [Alias("Check"), ResponseTimeout("00:01:00")]
    Task CheckAsync(long bunch);

    /// <summary>Starts the full collection with this id unless it has been started, and reports on it within about a second.</summary>
    [Alias("Collect")]
    Task<CollectionProgress> CollectAsync(Guid id);
}

/// <summary>A snapshot, and the replies to each transaction's first reads. Null for reads that failed or were slow, to be sent again.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Beginning")]
internal sealed record Beginning(Snapshot Snapshot, BunchReply[]?[] Replies);

/// <summary>A commit that has ended without a refusal is durable.</summary>
[GenerateSerializer, Immutable, Alias("pbr.CommitAnswer")]
internal readonly record struct CommitAnswer(bool HasEnded, Refusal? Refusal);

/// <summary>A read from one bunch, which also brings the client's replica of it up to the snapshot.</summary>
/// <param name="Bunch">The bunch to read from.</param>
/// <param name="Missing">Slots to send.</param>
/// <param name="Held">Slots that the replica has, to send only if they changed.</param>
/// <param name="ReplicaAt">The snapshot of the replica, or -1 if there is none.</param>
/// <param name="AheadBytes">How much to add of what the missing objects reach inside the bunch.</param>
[GenerateSerializer, Immutable, Alias("pbr.BunchRead")]
internal sealed record BunchRead(long Bunch, long[] Missing, long[] Held, long ReplicaAt, int AheadBytes);

/// <summary>The answer to a <see cref="BunchRead"/>.</summary>
/// <param name="Objects">A block, which starts with the missing slots.</param>
/// <param name="IsPartial">Whether it stopped for size, in which case it says nothing about the slots that it lacks.</param>
/// <param name="Changed">The slots that may differ from the replica, or null if any may.</param>
/// <param name="Size">How full the bunch is.</param>
[GenerateSerializer, Immutable, Alias("pbr.BunchReply")]
internal sealed record BunchReply(byte[] Objects, bool IsPartial, long[]? Changed, BunchSize Size);

[GenerateSerializer, Immutable, Alias("pbr.BunchSize")]
internal readonly record struct BunchSize(int Objects, long Bytes);

/// <summary>A commit. <paramref name="IsLoad"/> keeps the collectors off the written bunches while its bulk load is open.</summary>
[GenerateSerializer, Immutable, Alias("pbr.CommitRequest")]
internal sealed record CommitRequest(Guid Id, Snapshot Snapshot, BunchChange[] Changes, bool IsLoad)
{
    public long Bytes => Changes.Sum(change => change.Writes.Length + ((long)change.Reads.Length * sizeof(long)));
}

/// <summary>What a transaction did in one bunch. <paramref name="ReadAll"/> says that it listed the bunch, as for the roots.</summary>
[GenerateSerializer, Immutable, Alias("pbr.BunchChange")]
internal sealed record BunchChange(long Bunch, byte[] Writes, long[] Reads, bool ReadAll);
