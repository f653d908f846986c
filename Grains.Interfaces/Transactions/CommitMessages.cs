using OrleansPbr.Errors;

namespace OrleansPbr.Transactions;

/// <summary>A commit.</summary>
/// <param name="Id">The same in every delivery.</param>
/// <param name="Snapshot">What it read.</param>
/// <param name="Changes">What it did in each bunch.</param>
/// <param name="IsBulkLoad">Keeps the collectors off the written bunches while its bulk load is open.</param>
/// <param name="After">The client's newest snapshot. The outcome can be told until that is forgotten.</param>
[GenerateSerializer, Immutable, Alias("pbr.CommitRequest")]
internal sealed record CommitRequest(Guid Id, Snapshot Snapshot, BunchChange[] Changes, bool IsBulkLoad, Landmark After)
{
    /// <summary>No less than it takes in a message.</summary>
    public long Bytes => 256 + Changes.Sum(change => 48L + change.Writes.Length + (11L * change.Reads.Length));
}

/// <summary>What a transaction did in one bunch. <paramref name="ReadAll"/> says that it listed the bunch, as for the roots.</summary>
[GenerateSerializer, Immutable, Alias("pbr.BunchChange")]
internal sealed record BunchChange(long Bunch, byte[] Writes, long[] Reads, bool ReadAll);

/// <summary>A commit that has ended without a refusal is durable, and has a landmark if it changed anything.</summary>
[GenerateSerializer, Immutable, Alias("pbr.CommitAnswer")]
internal readonly record struct CommitAnswer(bool HasEnded, Refusal? Refusal, Landmark Landmark)
{
    public static CommitAnswer Landed(Landmark landmark) => new(HasEnded: true, null, landmark);

    public static CommitAnswer Refused(Refusal refusal) => new(HasEnded: true, refusal, default);
}
