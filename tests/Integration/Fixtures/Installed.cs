namespace OrleansPbr.Tests.Fixtures;

/// <summary>Finds the programs that tests need. A test that lacks one skips, except in CI, where it fails.</summary>
internal static partial class Installed
{
    private const string DebianPostgres = "/usr/lib/postgresql";

    public static string Program(string name) => FindProgram(name) ?? throw Missing($"The program {name} is not installed.");

    public static string? FindProgram(string name) => Find(name, [.. SearchPath(), "/usr/sbin", "/sbin"]);

    /// <summary>One of the server's programs, from the folder PBR_TEST_POSTGRES_BIN, or else from beside initdb.</summary>
    public static string Postgres(string name)
    {
        if (Environment.GetEnvironmentVariable("PBR_TEST_POSTGRES_BIN") is { Length: > 0 } given)
        {
            return Find(name, [given]) ?? throw new InvalidOperationException($"PBR_TEST_POSTGRES_BIN has no {name}: {given}");
        }

        var versions = Directory.Exists(DebianPostgres) ? Directory.GetDirectories(DebianPostgres) : [];
        var initdb = Find("initdb", [.. SearchPath(), .. versions.OrderDescending().Select(version => version + "/bin")]);
        var target = initdb is null ? null : File.ResolveLinkTarget(initdb, returnFinalTarget: true)?.FullName ?? initdb;
        return Find(name, target is null ? [] : [Path.GetDirectoryName(target)!])
            ?? throw Missing($"No {name}: install the PostgreSQL server, or name its programs' folder in PBR_TEST_POSTGRES_BIN.");
    }

    /// <summary>Skips the test, or gives the error to throw where it may not skip.</summary>
    public static InvalidOperationException Missing(string advice)
    {
        SkipTest(advice);
        return new InvalidOperationException(advice);
    }

    static partial void SkipTest(string advice);

    private static string[] SearchPath() => (Environment.GetEnvironmentVariable("PATH") ?? "").Split(Path.PathSeparator);

    private static string? Find(string name, string[] folders) =>
        folders
            .Select(folder => Path.Combine(folder, OperatingSystem.IsWindows() ? name + ".exe" : name))
            .FirstOrDefault(File.Exists);
}
