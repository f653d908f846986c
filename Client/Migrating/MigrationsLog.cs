using Microsoft.Extensions.Logging;

namespace OrleansPbr.Migrating;

internal static partial class MigrationsLog
{
    [LoggerMessage(Level = LogLevel.Information, Message = "The migration '{Name}' has done {Done} of {Total} objects.")]
    public static partial void MigrationAt(this ILogger log, string name, long done, long total);

    [LoggerMessage(
        Level = LogLevel.Warning,
        Message = "A migration of {Wanted} passes over the objects of {Stored}, since this program has no class of that stored name."
    )]
    public static partial void ClassPassedOver(this ILogger log, string wanted, string stored);
}
