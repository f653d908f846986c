using OrleansPbr.Collection;
using OrleansPbr.Collection.Summarizer;
using OrleansPbr.Errors;
using OrleansPbr.Inspection;
using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>What transactions ask of a bunch.</summary>
[Alias("pbr.IBunchTransactions")]
internal interface IBunchTransactions
{
    [Alias("Read")]
    Task<BunchReply> ReadAsync(Snapshot snapshot, BunchRead read);

    [Alias("Prepare")]
    Task<Prepared> PrepareAsync(CommitTicket ticket, BunchChange change, bool isLoad);

    /// <summary>Adds scions, as (source bunch, slot), to a commit that this bunch may or may not have prepared already.</summary>
    [Alias("PrepareScions")]
    Task<Prepared> PrepareScionsAsync(CommitTicket ticket, ObjectId[] scions);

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
    Task<Prepared> PrepareCutAsync(CommitTicket ticket, ObjectId[] stubs, ObjectId[] scions);

    /// <summary>Null while a bulk load is filling the bunch.</summary>
    [Alias("Summarize")]
    Task<BunchSummary?> SummarizeAsync(Snapshot snapshot);

    /// <summary>Clears suspects that were reachable at the snapshot, and tells how many suspects are left.</summary>
    [Alias("Acquit")]
    Task<int> AcquitAsync(Snapshot snapshot, ObjectId[] reachable);

    /// <summary>Resolves locks that were held too long, and compacts if that pays.</summary>
    [Alias("Tend"), ResponseTimeout("00:05:00")]
    Task TendAsync(CompactionCause cause);

    /// <summary>Replaces the bunch if it cannot be loaded. False, and nothing changes, if it is whole.</summary>
    [Alias("Discard"), ResponseTimeout("00:05:00")]
    Task<bool> DiscardAsync(Snapshot snapshot, Replacement replacement);
}

[GenerateSerializer, Immutable, Alias("pbr.Holders")]
internal sealed record Holders(ObjectId[] Objects, long[] OtherBunches);

/// <summary>Names one attempt at a commit and its silo, and says how long its locks may stand before a bunch doubts it.</summary>
[GenerateSerializer, Immutable, Alias("pbr.CommitTicket")]
internal sealed record CommitTicket(Guid Id, Snapshot Snapshot, string Silo, TimeSpan Patience)
{
    /// <summary>The patience for any commit, and all that is left of it once its silo is no member.</summary>
    public static readonly TimeSpan LeastPatience = TimeSpan.FromSeconds(2);

    /// <summary>The patience for each bunch of a commit, which may have to be loaded.</summary>
    public static readonly TimeSpan PerBunch = TimeSpan.FromMilliseconds(200);
}

/// <summary>When a commit landed, and which prepare of the bunch it landed with.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Landing")]
internal sealed record Landing(Landmark Landmark, long Epoch, long Serial);

/// <summary>A bunch's answer to a prepare.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Prepared")]
internal sealed record Prepared
{
    [Id(0)]
    public Refusal? Refusal { get; init; }

    [Id(1)]
    public long Epoch { get; init; }

    /// <summary>All effects so far, encoded. Null if the commit does not change the bunch.</summary>
    [Id(2)]
    public byte[]? Effects { get; init; }

    [Id(3)]
    public Marks Marks { get; init; }

    /// <summary>The targets that need a scion.</summary>
    [Id(4)]
    public ObjectId[] LackingStubs { get; init; } = [];

    /// <summary>After a cut, the stubs that nothing holds any more.</summary>
    [Id(5)]
    public ObjectId[] UnheldStubs { get; init; } = [];

    [Id(6)]
    public FreedType[] Freed { get; init; } = [];

    [Id(7)]
    public long Serial { get; init; }

    /// <summary>The newest landmark that the bunch has relied on. The commit lands only while the history has it (R12).</summary>
    [Id(8)]
    public Landmark Seen { get; init; }
}
