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
