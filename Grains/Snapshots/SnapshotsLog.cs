using Microsoft.Extensions.Logging;

namespace OrleansPbr.Snapshots;

internal static partial class SnapshotsLog
{
    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "The database has a new incarnation, and lacks nothing that this silo saw. Open transactions start again."
    )]
    public static partial void NothingWasLost(this ILogger log);

    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "This silo was away for so long that the database has forgotten what it saw last. It reads its bunches again."
    )]
    public static partial void SiloWasLongAway(this ILogger log);

    [LoggerMessage(
        Level = LogLevel.Warning,
        Message = "The database has lost the end of its history, as after a failover or a restore. At least the commits with "
            + "timestamps {First} to {Last} are gone; this silo saw the first of them at {Since:u}. The store goes on without them."
    )]
    public static partial void CommitsWereLost(this ILogger log, long first, long last, DateTime since);

    [LoggerMessage(
        Level = LogLevel.Warning,
        Message = "The database has a new incarnation, and may have lost commits up to timestamp {Last}. Looking failed: {Cause}"
    )]
    public static partial void CommitsMayBeLost(this ILogger log, long last, string cause);

    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "The silo {Silo} has held one snapshot for {Seconds:0} seconds, for a client's transaction or for a long "
            + "collection. Until that ends, old versions and freed objects keep their space."
    )]
    public static partial void TransactionHoldsSpace(this ILogger log, string silo, double seconds);

    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "A client of the silo {Silo} has had a bulk load open for {Seconds:0} seconds. Until it ends, garbage stays in "
            + "the bunches that bulk loads have written meanwhile, and so does all that it refers to."
    )]
    public static partial void BulkLoadHoldsGarbage(this ILogger log, string silo, double seconds);

    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "A client has been silent for {Seconds:0} seconds, so its open transactions and bulk loads have expired."
    )]
    public static partial void HoldExpired(this ILogger log, double seconds);
}
