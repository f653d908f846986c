using Microsoft.Extensions.Logging;

namespace OrleansPbr.Gateways;

internal static partial class GatewaysLog
{
    [LoggerMessage(Level = LogLevel.Debug, Message = "A read that came with a begin has failed. Its client sends it again.")]
    public static partial void FirstReadFailed(this ILogger log, Exception error);

    [LoggerMessage(Level = LogLevel.Debug, Message = "The outcome of a commit is not known here. Its client will settle it.")]
    public static partial void CommitLeftInDoubt(this ILogger log, Exception error);

    [LoggerMessage(Level = LogLevel.Debug, Message = "A full collection has failed. Its client is told when it next asks.")]
    public static partial void FullCollectionFailed(this ILogger log, Exception error);
}
