using Microsoft.Extensions.Logging;

namespace OrleansPbr.Migrating;

internal static partial class MigrationsLog
{
    [LoggerMessage(Level = LogLevel.Information, Message = "The migration '{Name}' has done {Done} of {Total} objects.")]
    public static partial void MigrationAt(this ILogger log, string name, long done, long total);
}
