namespace OrleansPbr.Transactions;

/// <summary>A moment of the store to read at.</summary>
/// <param name="Timestamp">The newest committed timestamp; 0 in a new store.</param>
/// <param name="Takeovers">How often an epoch had been taken from an owner that did not release it (R4).</param>
/// <param name="Incarnation">Changes whenever the database's history may have been cut (R11).</param>
/// <param name="Tag">The tag of the <see cref="Landmark"/> at the timestamp.</param>
[GenerateSerializer, Immutable, Alias("pbr.Snapshot")]
internal readonly record struct Snapshot(long Timestamp, long Takeovers, long Incarnation, long Tag)
{
    public Landmark Landmark => new(Timestamp, Tag);

    public Witness Witness => new(Incarnation, Landmark);
}

/// <summary>What a client or a silo still needs.</summary>
/// <param name="Snapshot">The oldest snapshot that it has open.</param>
/// <param name="BulkLoad">The snapshot at which its oldest open bulk load began, if it has one.</param>
[GenerateSerializer, Immutable, Alias("pbr.Hold")]
internal readonly record struct Hold(long Snapshot, long? BulkLoad = null);
