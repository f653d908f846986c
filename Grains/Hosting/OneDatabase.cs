using Microsoft.Extensions.Options;

namespace OrleansPbr.Hosting;

/// <summary>Lets a later call of AddPbr change any setting but the database, which it would replace unnoticed.</summary>
internal static class OneDatabase
{
    public static void Configure(PbrOptions options, Action<PbrOptions> configure)
    {
        var folder = FolderOf(options);
        var postgres = PostgresOf(options);
        var schema = options.Schema;
        configure(options);
        var keepsSchema = string.IsNullOrEmpty(schema) || schema == options.Schema;
        if (folder is null && postgres is null)
        {
            return;
        }

        if (folder == FolderOf(options) && postgres == PostgresOf(options) && keepsSchema)
        {
            return;
        }

        // A connection string may hold a password.
        var first = folder is null ? "a PostgreSQL database" : $"the folder {folder}";
        var second = FolderOf(options) is { } other && other != folder ? $"the folder {other}" : "another database or schema";
        throw new OptionsValidationException(
            Options.DefaultName,
            typeof(PbrOptions),
            [$"AddPbr was called twice, with {first} and with {second}. A silo serves one store, so name only one."]
        );
    }

    private static string? FolderOf(PbrOptions options) =>
        string.IsNullOrWhiteSpace(options.Store) ? null : Path.TrimEndingDirectorySeparator(Path.GetFullPath(options.Store));

    private static string? PostgresOf(PbrOptions options) =>
        string.IsNullOrWhiteSpace(options.Postgres) ? null : options.Postgres;
}
