using Microsoft.Extensions.Logging;

namespace OrleansPbr.Bunches;

internal static partial class BunchesLog
{
    [LoggerMessage(
        Level = LogLevel.Debug,
        Message = "Bunch {Bunch:x} was recovered from the database, with {Objects} objects and {Records} journal records."
    )]
    public static partial void BunchRecovered(this ILogger log, long bunch, int objects, int records);

    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "This silo took bunch {Bunch:x} over from an owner that had not released it, as after a crash or a failover. "
            + "Further takeovers within {Seconds:0} seconds are logged at the level Debug."
    )]
    public static partial void BunchTakenOver(this ILogger log, long bunch, double seconds);

    [LoggerMessage(Level = LogLevel.Debug, Message = "This silo took bunch {Bunch:x} over too.")]
    public static partial void AnotherBunchTakenOver(this ILogger log, long bunch);

    [LoggerMessage(Level = LogLevel.Debug, Message = "Bunch {Bunch:x} has a newer owner, so its state in memory is dropped.")]
    public static partial void BunchSuperseded(this ILogger log, long bunch);

    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "Bunch {Bunch:x} has not heard for {Seconds:0.0} seconds what became of a commit by the silo {Silo}. "
            + "It takes a new epoch and reads the outcome from the journal."
    )]
    public static partial void CommitInDoubt(this ILogger log, long bunch, double seconds, string silo);

    [LoggerMessage(
        Level = LogLevel.Critical,
        Message = "Bunch {Bunch:x} met a fault and was stopped. Its state in memory is dropped, and it starts again from what the "
            + "database has. Please report this."
    )]
    public static partial void BunchStopped(this ILogger log, Exception error, long bunch);

    [LoggerMessage(Level = LogLevel.Warning, Message = "Bunch {Bunch:x} could not start again yet. Its next call tries: {Cause}")]
    public static partial void RestartFailed(this ILogger log, long bunch, string cause);

    [LoggerMessage(Level = LogLevel.Debug, Message = "Bunch {Bunch:x} was compacted up to timestamp {Horizon}.")]
    public static partial void BunchCompacted(this ILogger log, long bunch, long horizon);

    [LoggerMessage(Level = LogLevel.Error, Message = "{Cause}")]
    public static partial void BunchDamaged(this ILogger log, string cause);

    [LoggerMessage(Level = LogLevel.Warning, Message = "The damaged bunch {Bunch:x} was discarded on request.")]
    public static partial void BunchDiscarded(this ILogger log, long bunch);
}
