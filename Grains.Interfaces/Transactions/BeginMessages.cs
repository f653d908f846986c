namespace OrleansPbr.Transactions;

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

/// <summary>
/// A snapshot, and the replies to each transaction's first reads. Null for reads that failed or were slow, to be sent again.
/// </summary>
[GenerateSerializer, Immutable, Alias("pbr.Beginning")]
internal sealed record Beginning(Snapshot Snapshot, BunchReply[]?[] Replies, Continuity Continuity);
