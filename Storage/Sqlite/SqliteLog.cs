using Microsoft.Extensions.Logging;

namespace OrleansPbr.Storage.Sqlite;

internal static partial class SqliteLog
{
    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "The store in {Folder} keeps its old format for now, and can be read. Each write tries to migrate it: {Cause}"
    )]
    public static partial void MigrationPutOff(this ILogger log, string folder, string cause);

    [LoggerMessage(Level = LogLevel.Information, Message = "The store in {Folder} can only be read, since {Cause}.")]
    public static partial void OpenedReadOnly(this ILogger log, string folder, string cause);

    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "The store in {Folder} keeps its log file, as after a crash. Nothing is lost. Copying the log failed: {Cause}"
    )]
    public static partial void LogFileKept(this ILogger log, string folder, string cause);

    [LoggerMessage(Level = LogLevel.Debug, Message = "The closed store in {Folder} has no empty write-ahead log beside it.")]
    public static partial void EmptyLogNotLeft(this ILogger log, Exception error, string folder);

    [LoggerMessage(Level = LogLevel.Debug, Message = "The disk is full, so the reserve is drawn on down to {Bytes} bytes.")]
    public static partial void ReserveDrawnOn(this ILogger log, long bytes);

    [LoggerMessage(Level = LogLevel.Debug, Message = "The reserve could not be restored. The next write needs it too, and says why.")]
    public static partial void ReserveNotRestored(this ILogger log, Exception error);

    [LoggerMessage(Level = LogLevel.Debug, Message = "A lease could not be stored. It is stored with the first commit that uses it.")]
    public static partial void LeaseNotStored(this ILogger log, Exception error);
}
