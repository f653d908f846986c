using OrleansPbr.Errors;
using OrleansPbr.Inspection;

namespace OrleansPbr.Transactions;

/// <summary>
/// All that a client calls. The key names the client, and the grain lives on the gateway that the client talks to.
/// Every call is safe to repeat.
/// </summary>
[Alias("pbr.IStoreGrain")]
internal interface IStoreGrain : IGrainWithGuidKey
{
    /// <summary>The first call of a client of release 1, which cannot notice a cut history. It is told to upgrade.</summary>
    [Alias("Identify")]
    Task<string> RefuseOldClientAsync() =>
        Task.FromException<string>(
            new StoreFormatException("This client is older than the silo. Upgrade its OrleansPbr packages to the silo's version.")
        );

    /// <summary>The silo that the grain is on.</summary>
    [Alias("Greet"), ResponseTimeout("00:00:10")]
    Task<Greeting> GreetAsync();

    [Alias("TakeLease"), ResponseTimeout("00:00:10")]
    Task<Lease> TakeLeaseAsync(long above);

    /// <summary>
    /// Gives the newest snapshot, and holds the horizon at it or at the oldest one that the client has open. The first reads of
    /// the transactions that begin ride along, unless the history has changed since the client saw it.
    /// </summary>
    [Alias("Begin"), ResponseTimeout("00:00:10")]
    Task<Beginning> BeginAsync(Hold? open, BunchRead[][] firstReads, Sightings seen);

    /// <summary>Renews, moves or (with null) drops the client's hold. A new bulk load needs all silos to know of it first.</summary>
    [Alias("Hold"), ResponseTimeout("00:00:10")]
    Task HoldAsync(Hold? open, bool shareNow);

    /// <summary>Answers the reads in order, and may leave out the last ones when the reply has grown large.</summary>
    [Alias("Read"), ResponseTimeout("00:01:00")]
    Task<BunchReply[]> ReadAsync(Snapshot snapshot, BunchRead[] reads);

    /// <summary>
    /// Starts commits that have nothing to do with each other, and answers when all have ended or a moment has passed.
    /// Each delivery of a commit, to any silo, has the same outcome (R14, R15).
    /// </summary>
    [Alias("Commit"), ResponseTimeout("00:05:00")]
    Task<CommitAnswer[]> CommitAsync(CommitRequest[] requests);

    /// <summary>Waits for a commit that had not ended.</summary>
    [Alias("AwaitCommit"), ResponseTimeout("00:05:00")]
    Task<CommitAnswer> AwaitCommitAsync(Guid id);

    /// <summary>The client's commits that are under way here.</summary>
    [Alias("ListCommits"), ResponseTimeout("00:00:10")]
    Task<Guid[]> ListCommitsAsync();

    /// <summary>The outcome of a commit. If it has not landed, it never will. Null if the store has forgotten.</summary>
    [Alias("Settle"), ResponseTimeout("00:00:10")]
    Task<CommitAnswer?> SettleAsync(Guid id, long after);

    [Alias("Survey")]
    Task<StoreSurvey> SurveyAsync();

    [Alias("Count"), ResponseTimeout("00:01:00")]
    Task<BunchCounts> CountAsync(Snapshot snapshot, long bunch);

    /// <summary>The next objects of a bunch, in the order of their slots.</summary>
    [Alias("Scan"), ResponseTimeout("00:01:00")]
    Task<BunchPage> ScanAsync(Snapshot snapshot, long bunch, long fromSlot, int room);

    /// <summary>Reads a bunch's stored bytes again, and throws if they are damaged.</summary>
    [Alias("Check"), ResponseTimeout("00:01:00")]
    Task CheckAsync(long bunch);

    /// <summary>The next objects that the whole records of a damaged bunch hold, in the order of their slots.</summary>
    [Alias("ReadRemains"), ResponseTimeout("00:05:00")]
    Task<RemainsPage> ReadRemainsAsync(Snapshot snapshot, long bunch, long fromSlot, int room);

    /// <summary>Replaces a bunch that cannot be loaded. False, and nothing changes, if it is whole.</summary>
    [Alias("Discard"), ResponseTimeout("00:05:00")]
    Task<bool> DiscardAsync(Snapshot snapshot, long bunch, Replacement replacement);

    /// <summary>Writes a bunch again from memory, as far as the horizon allows. True if its bytes are then whole.</summary>
    [Alias("Repair"), ResponseTimeout("00:05:00")]
    Task<bool> RepairAsync(long bunch);

    /// <summary>Starts the full collection with this id unless it has been started, and reports on it within about a second.</summary>
    [Alias("Collect")]
    Task<CollectionProgress> CollectAsync(Guid id);
}

/// <summary>A silo's name, and how many bytes fit in a message to it.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Greeting")]
internal sealed record Greeting(string Silo, int Room);

/// <summary>A lease number, which is the client's own for as long as the history has the witness's landmark.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Lease")]
internal sealed record Lease(long Number, Witness Witness);

/// <summary>The landmarks that a client relies on, all of one incarnation. A new client has none.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Sightings")]
internal sealed record Sightings(long Incarnation, Landmark[] Landmarks);

/// <summary>How the history of a snapshot relates to what the client saw before (R13).</summary>
internal enum Continuity
{
    /// <summary>It has all that the client saw, in the same incarnation.</summary>
    Unbroken,

    /// <summary>Nothing is known to be lost, but something may be.</summary>
    Unknown,

    /// <summary>It lacks something that the client saw.</summary>
    Cut,
}

/// <summary>A snapshot, and the replies to each transaction's first reads. Null for reads that failed or were slow, to be sent again.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Beginning")]
internal sealed record Beginning(Snapshot Snapshot, BunchReply[]?[] Replies, Continuity Continuity);

/// <summary>A commit that has ended without a refusal is durable, and has a landmark if it changed anything.</summary>
[GenerateSerializer, Immutable, Alias("pbr.CommitAnswer")]
internal readonly record struct CommitAnswer(bool HasEnded, Refusal? Refusal, Landmark Landmark)
{
    public static CommitAnswer Landed(Landmark landmark) => new(HasEnded: true, null, landmark);

    public static CommitAnswer Refused(Refusal refusal) => new(HasEnded: true, refusal, default);
}

/// <summary>A read from one bunch, which also brings the client's replica of it up to the snapshot.</summary>
/// <param name="Bunch">The bunch to read from.</param>
/// <param name="Missing">Slots to send.</param>
/// <param name="Held">Slots that the replica has, to send only if they changed.</param>
/// <param name="ReplicaAt">The snapshot of the replica, or -1 if there is none.</param>
/// <param name="AheadBytes">How much to add of what the missing objects reach inside the bunch.</param>
/// <param name="Room">How many bytes fit in a message to the client.</param>
[GenerateSerializer, Immutable, Alias("pbr.BunchRead")]
internal sealed record BunchRead(long Bunch, long[] Missing, long[] Held, long ReplicaAt, int AheadBytes, int Room = int.MaxValue);

/// <summary>The answer to a <see cref="BunchRead"/>.</summary>
/// <param name="Objects">A block, which starts with the missing slots.</param>
/// <param name="IsPartial">Whether it stopped for size, in which case it says nothing about the slots that it lacks.</param>
/// <param name="Changed">The slots that may differ from the replica, or null if any may.</param>
/// <param name="Size">How full the bunch is.</param>
[GenerateSerializer, Immutable, Alias("pbr.BunchReply")]
internal sealed record BunchReply(byte[] Objects, bool IsPartial, long[]? Changed, BunchSize Size)
{
    /// <summary>No less than it takes in a message.</summary>
    public long Bytes => 48L + Objects.Length + (11L * (Changed?.Length ?? 0));
}

[GenerateSerializer, Immutable, Alias("pbr.BunchSize")]
internal readonly record struct BunchSize(int Objects, long Bytes);

/// <summary>A commit.</summary>
/// <param name="Id">The same in every delivery.</param>
/// <param name="Snapshot">What it read.</param>
/// <param name="Changes">What it did in each bunch.</param>
/// <param name="IsLoad">Keeps the collectors off the written bunches while its bulk load is open.</param>
/// <param name="After">The client's newest snapshot. The outcome can be told until that is forgotten.</param>
[GenerateSerializer, Immutable, Alias("pbr.CommitRequest")]
internal sealed record CommitRequest(Guid Id, Snapshot Snapshot, BunchChange[] Changes, bool IsLoad, Landmark After)
{
    /// <summary>No less than it takes in a message.</summary>
    public long Bytes => 256 + Changes.Sum(change => 48L + change.Writes.Length + (11L * change.Reads.Length));
}

/// <summary>What a transaction did in one bunch. <paramref name="ReadAll"/> says that it listed the bunch, as for the roots.</summary>
[GenerateSerializer, Immutable, Alias("pbr.BunchChange")]
internal sealed record BunchChange(long Bunch, byte[] Writes, long[] Reads, bool ReadAll);
