namespace OrleansPbr.Transactions;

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
