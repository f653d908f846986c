using Microsoft.Extensions.Logging;

namespace OrleansPbr.Storage.Postgres;

internal static partial class PostgresLog
{
    [LoggerMessage(Level = LogLevel.Information, Message = "All connections to {Server} are given up for new ones, since {Cause}.")]
    public static partial void ConnectionsReplaced(this ILogger log, string server, string cause);

    [LoggerMessage(Level = LogLevel.Debug, Message = "A statement has failed that was no longer waited for.")]
    public static partial void AbandonedStatementFailed(this ILogger log, Exception error);
}
