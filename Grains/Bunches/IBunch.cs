using OrleansPbr.Heap;
using OrleansPbr.Inspection;
using OrleansPbr.Tracing;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>What transactions ask of a bunch.</summary>
[Alias("pbr.IBunchTransactions")]
internal interface IBunchTransactions
{
    [Alias("Read")]
    Task<BunchReply> ReadAsync(Snapshot snapshot, BunchRead read);

    [Alias("Prepare")]
    Task<PrepareReply> PrepareAsync(CommitTicket ticket, BunchChange change, bool isBulkLoad);

    /// <summary>Adds scions, as (source bunch, slot), to a commit that this bunch may or may not have prepared already.</summary>
    [Alias("PrepareScions")]
    Task<PrepareReply> PrepareScionsAsync(CommitTicket ticket, ObjectId[] scions);

    /// <summary>Applies a prepared commit at its timestamp, or with null drops it. May be lost or repeated.</summary>
    [Alias("Finish")]
    Task FinishAsync(Guid id, Landing? landing);
}

/// <summary>All that silos ask of a bunch.</summary>
[Alias("pbr.IBunch")]
internal interface IBunch : IBunchTransactions
{
    [Alias("Scan")]
    Task<BunchPage> ScanAsync(Snapshot snapshot, long fromSlot, int room);

    [Alias("Count")]
    Task<BunchCounts> CountAsync(Snapshot snapshot);

    /// <summary>Who in this bunch refers to an object, and which other bunches do if it lives here.</summary>
    [Alias("FindHolders")]
    Task<Holders> FindHoldersAsync(Snapshot snapshot, ObjectId target);

    [Alias("PrepareCut")]
    Task<PrepareReply> PrepareCutAsync(CommitTicket ticket, ObjectId[] stubs, ObjectId[] scions);

    /// <summary>Null while a bulk load is filling the bunch.</summary>
    [Alias("Summarize")]
    Task<BunchSummary?> SummarizeAsync(Snapshot snapshot);

    /// <summary>Clears suspects that were reachable at the snapshot, and tells how many suspects are left.</summary>
    [Alias("Acquit")]
    Task<int> AcquitAsync(Snapshot snapshot, ObjectId[] reachable);

    /// <summary>Resolves locks that were held too long, and compacts if that pays.</summary>
    [Alias("Tend"), ResponseTimeout("00:05:00")]
    Task RunUpkeepAsync(CompactionCause cause);

    /// <summary>Replaces the bunch if it cannot be recovered. False, and nothing changes, if it is whole.</summary>
    [Alias("Discard"), ResponseTimeout("00:05:00")]
    Task<bool> DiscardAsync(Snapshot snapshot, Replacement replacement);
}

/// <summary>Finds the bunches of the store, on whichever silo they live.</summary>
internal interface IBunchDirectory
{
    IBunch Bunch(long number);

    /// <summary>The same bunch, by a shorter way if there is one.</summary>
    IBunchTransactions Transacting(long number) => Bunch(number);
}
