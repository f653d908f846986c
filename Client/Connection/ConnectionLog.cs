using Microsoft.Extensions.Logging;

namespace OrleansPbr.Connection;

internal static partial class ConnectionLog
{
    [LoggerMessage(Level = LogLevel.Debug, Message = "The work is run again, in a new transaction: {Cause}")]
    public static partial void WorkRetried(this ILogger log, string cause);

    [LoggerMessage(Level = LogLevel.Debug, Message = "A call to the store failed, and is sent again.")]
    public static partial void CallRepeated(this ILogger log, Exception error);

    [LoggerMessage(Level = LogLevel.Debug, Message = "A call to the store failed after its caller had stopped waiting.")]
    public static partial void AbandonedCallFailed(this ILogger log, Exception error);

    [LoggerMessage(Level = LogLevel.Information, Message = "The client gives up its gateway, and asks for another: {Cause}")]
    public static partial void GatewayGivenUp(this ILogger log, string cause);

    [LoggerMessage(Level = LogLevel.Debug, Message = "The gateway could not be asked about calls that are slow.")]
    public static partial void GatewayCheckFailed(this ILogger log, Exception error);

    [LoggerMessage(Level = LogLevel.Information, Message = "The answer to a commit was lost, so the store is asked for it: {Cause}")]
    public static partial void CommitAnswerLost(this ILogger log, string cause);

    [LoggerMessage(Level = LogLevel.Debug, Message = "The store was not told which snapshots are open. Its old hold stands or expires.")]
    public static partial void HoldNotReported(this ILogger log, Exception error);

    [LoggerMessage(Level = LogLevel.Debug, Message = "An idle client could not renew its snapshot. Its next transaction tries again.")]
    public static partial void IdleRenewalFailed(this ILogger log, Exception error);

    [LoggerMessage(Level = LogLevel.Information, Message = "The database cannot give the rest of the damaged bunch {Bunch:x}.")]
    public static partial void RemainsUnreadable(this ILogger log, long bunch, Exception error);

    [LoggerMessage(Level = LogLevel.Error, Message = "The client's work in the background has failed unexpectedly.")]
    public static partial void ClientWorkFailed(this ILogger log, Exception error);
}
