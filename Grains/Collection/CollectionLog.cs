using Microsoft.Extensions.Logging;

namespace OrleansPbr.Collection;

internal static partial class CollectionLog
{
    [LoggerMessage(Level = LogLevel.Debug, Message = "The collector '{Collector}' freed {Objects} objects.")]
    public static partial void ObjectsFreed(this ILogger log, string collector, long objects);

    [LoggerMessage(Level = LogLevel.Debug, Message = "A round of collection ended early. Its suspects get another look.")]
    public static partial void RoundFailed(this ILogger log, Exception error);

    [LoggerMessage(Level = LogLevel.Debug, Message = "Bunch {Bunch:x} was not swept. Its suspects get another look.")]
    public static partial void SweepFailed(this ILogger log, Exception error, long bunch);

    [LoggerMessage(Level = LogLevel.Debug, Message = "Bunch {Bunch:x} was not compacted. It keeps its mark for the next try.")]
    public static partial void CompactionFailed(this ILogger log, Exception error, long bunch);

    [LoggerMessage(Level = LogLevel.Debug, Message = "The silo {Silo} did not do its part of a full collection.")]
    public static partial void SiloSkipped(this ILogger log, Exception error, string silo);

    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "Garbage may be staying, since no pass has decided all of its suspects for {Seconds:0} seconds. "
            + "{Bunches} bunches of this silo have suspects. The last cause: {Cause}"
    )]
    public static partial void GarbageStays(this ILogger log, double seconds, int bunches, string cause);

    [LoggerMessage(Level = LogLevel.Information, Message = "Collection has caught up with its suspects again.")]
    public static partial void CollectionCaughtUp(this ILogger log);
}
