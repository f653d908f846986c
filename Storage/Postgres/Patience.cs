namespace OrleansPbr.Storage.Postgres;

/// <summary>How long a statement may take, unless the connection string has a <c>Command Timeout</c>.</summary>
internal readonly record struct Patience(TimeSpan Limit, bool SkipsQueue = false)
{
    /// <summary>For one that waits for neither the disk nor a lock. These notice a dead connection on behalf of all.</summary>
    public static readonly Patience Quick = new(TimeSpan.FromSeconds(5), SkipsQueue: true);

    public static readonly Patience Long = new(TimeSpan.FromSeconds(120));

    /// <summary>Ten seconds, and one more for each megabyte.</summary>
    public static Patience Commit(long bytes = 0) => new(TimeSpan.FromSeconds(10 + (bytes >> 20)));
}
