using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Compatibility;

/// <summary>The programs of release 1, as <c>.ci/release-1</c> builds them.</summary>
internal static class Release1
{
    public static Task<Outcome> ToolAsync(params string[] arguments) => Programs.RunAsync(PathOf("Cli", "pbr"), arguments);

    public static SiloProcess Silo(params string[] arguments) => new(arguments) { Program = PathOf("Silo", "pbr-silo") };

    /// <summary>Runs a silo that is expected to end by itself.</summary>
    public static Task<Outcome> RunSiloAsync(params string[] arguments) =>
        Programs.RunAsync(
            PathOf("Silo", "pbr-silo"),
            [.. arguments, "--silo-port", FreePort(), "--gateway-port", FreePort(), "--http-port", FreePort()]
        );

    /// <summary>The checked-in store that release 1 wrote, in a folder.</summary>
    public static void CopyStore(string folder)
    {
        Directory.CreateDirectory(folder);
        File.Copy(FileOf("store.db"), Path.Combine(folder, "store.db"));
    }

    /// <summary>The checked-in store that release 1 wrote, in a new database.</summary>
    public static async Task<string> CreateDatabaseAsync()
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();
        await TestPostgres.ExecuteAsync(postgres, await File.ReadAllTextAsync(FileOf("postgres.sql")));
        return postgres;
    }

    public static string FileOf(string name) => Path.Combine(AppContext.BaseDirectory, "Formats", "1", name);

    private static string FreePort() => $"{Ports.Free()}";

    private static string PathOf(string project, string program)
    {
        var built = Path.Combine(Programs.Repository, "artifacts", "release-1");
        return File.Exists(Path.Combine(built, "built"))
            ? Path.Combine(built, project, "bin", "Debug", "net10.0", program + ".dll")
            : throw Installed.Missing("The programs of release 1 are not built. Run .ci/release-1.");
    }
}
