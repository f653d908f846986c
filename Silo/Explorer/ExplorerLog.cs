namespace OrleansPbr.Silo.Explorer;

internal static partial class ExplorerLog
{
    [LoggerMessage(Level = LogLevel.Debug, Message = "The store could not be counted, so the explorer's charts lack a point.")]
    public static partial void SampleMissed(this ILogger log, Exception error);

    [LoggerMessage(Level = LogLevel.Debug, Message = "A silo did not tell its collections. The explorer shows its last report.")]
    public static partial void CollectionsNotRecalled(this ILogger log, Exception error);
}
