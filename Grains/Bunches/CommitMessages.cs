using OrleansPbr.Errors;
using OrleansPbr.Storage;
using OrleansPbr.Tracing;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>Names one attempt at a commit and its silo, and says how long its locks may stand before a bunch doubts it.</summary>
[GenerateSerializer, Immutable, Alias("pbr.CommitTicket")]
internal sealed record CommitTicket(Guid Id, Snapshot Snapshot, string Silo, TimeSpan Patience)
{
    /// <summary>The patience for any commit, and all that is left of it once its silo is no member.</summary>
    public static readonly TimeSpan LeastPatience = TimeSpan.FromSeconds(2);

    /// <summary>The patience for each bunch of a commit, which may have to be recovered.</summary>
    public static readonly TimeSpan PerBunch = TimeSpan.FromMilliseconds(200);
}

/// <summary>When a commit landed, and which prepare of the bunch it landed with.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Landing")]
internal sealed record Landing(Landmark Landmark, long Epoch, long Serial);

/// <summary>A bunch's answer to a prepare.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Prepared")]
internal sealed record PrepareReply
{
    [Id(0)]
    public Refusal? Refusal { get; init; }

    /// <summary>The commit lands only while this is the bunch's epoch (R1, R2).</summary>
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

    /// <inheritdoc cref="PreparedCommit.Serial"/>
    [Id(7)]
    public long Serial { get; init; }

    /// <summary>The newest landmark that the bunch has relied on. The commit lands only while the history has it (R12).</summary>
    [Id(8)]
    public Landmark Seen { get; init; }
}
