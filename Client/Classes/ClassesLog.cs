using Microsoft.Extensions.Logging;

namespace OrleansPbr.Classes;

internal static partial class ClassesLog
{
    [LoggerMessage(Level = LogLevel.Warning, Message = "A stored class has changed. {Doubt}.")]
    public static partial void ClassChanged(this ILogger log, string doubt);

    [LoggerMessage(
        Level = LogLevel.Warning,
        Message = "The store's record of its classes cannot be read, so changes to them go unnoticed. {Cause}"
    )]
    public static partial void RecordUnreadable(this ILogger log, string cause);

    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "The store's record of its classes was not brought up to date. A later commit tries again."
    )]
    public static partial void RecordFailed(this ILogger log, Exception error);
}
