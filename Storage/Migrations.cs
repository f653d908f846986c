using System.Reflection;
using Microsoft.Extensions.Logging;

namespace OrleansPbr.Storage;

/// <summary>The scripts that build a schema. Script n takes a store from format n - 1 to format n; a released one never changes.</summary>
internal static partial class Migrations
{
    public static IReadOnlyList<string> For(string database)
    {
        var assembly = typeof(Migrations).Assembly;
        var names = assembly.GetManifestResourceNames().Where(name => name.StartsWith(database + ".", StringComparison.Ordinal));
        return [.. names.Order(StringComparer.Ordinal).Select(name => Read(assembly, name))];
    }

    public static StoreFormatException TooNew(string store, long found, int known) =>
        new(
            $"{store} has format {found}, and this version of OrleansPbr reads formats up to {known}. "
                + "It was left untouched. Upgrade OrleansPbr."
        );

    /// <summary>Making a new store, which starts from format 0, is no migration.</summary>
    public static void Report(ILogger log, string place, int from, int to)
    {
        if (from > 0 && from < to)
        {
            LogMigrated(log, place, from, to);
        }
    }

    private static string Read(Assembly assembly, string name)
    {
        using var script = new StreamReader(assembly.GetManifestResourceStream(name)!);
        return script.ReadToEnd();
    }

    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "The store in {Place} was migrated from format {From} to format {To}. Older versions can no longer open it."
    )]
    private static partial void LogMigrated(ILogger log, string place, int from, int to);
}
