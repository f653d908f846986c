namespace OrleansPbr.Transactions;

/// <summary>
/// One event in the database's history: a commit, a new epoch or a lease. After a cut, timestamps are drawn again, so the random
/// tag tells the event from a later one under the same timestamp. The default value is the start of every history.
/// </summary>
[GenerateSerializer, Immutable, Alias("pbr.Landmark")]
internal readonly record struct Landmark(long Timestamp, long Tag)
{
    /// <summary>A random number that is never 0.</summary>
    public static long NewTag() => TagOf(Guid.NewGuid());

    /// <summary>The random half of an id, which is never 0 since it holds the id's variant bits.</summary>
    public static long TagOf(Guid id)
    {
        Span<byte> bytes = stackalloc byte[16];
        id.TryWriteBytes(bytes);
        return BitConverter.ToInt64(bytes[8..]);
    }

    public static Landmark Later(Landmark left, Landmark right) => right.Timestamp > left.Timestamp ? right : left;
}

/// <summary>
/// The history that a silo or a client relies on: an incarnation (R11), and the newest event that it has seen there (R12).
/// It holds while the database has that incarnation and that event. The default value has seen nothing, and never holds.
/// </summary>
[GenerateSerializer, Immutable, Alias("pbr.Witness")]
internal readonly record struct Witness(long Incarnation, Landmark Seen);
