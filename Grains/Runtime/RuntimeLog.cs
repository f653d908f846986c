using Microsoft.Extensions.Logging;

namespace OrleansPbr.Runtime;

internal static partial class RuntimeLog
{
    /// <summary>For background work that deals with every failure that it expects.</summary>
    [LoggerMessage(Level = LogLevel.Error, Message = "Work in the background has failed unexpectedly.")]
    public static partial void BackgroundWorkFailed(this ILogger log, Exception error);

    [LoggerMessage(Level = LogLevel.Debug, Message = "A call failed that the stopping silo no longer waited for.")]
    public static partial void CallFailedAfterStop(this ILogger log, Exception error);
}
