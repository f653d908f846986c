using System.Diagnostics;
using OrleansPbr.Storage.Postgres;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Formats;
using OrleansPbr.Tests.Storage;

namespace OrleansPbr.Tests.Compatibility;

public sealed class KilledMigrationTests : IDisposable
{
    private const int FirstLimit = 40_000;
    private const int LimitStep = 30_000;
    private const int KilledForSize = 128 + 25;

    // The lowest byte of user_version in the header of a SQLite file.
    private const int FormatOffset = 63;

    private readonly TempFolder folder = new();

    public void Dispose() => folder.Dispose();

    [Fact]
    public async Task On_PostgreSQL_a_migration_that_is_killed_after_any_statement_leaves_format_1_as_it_was()
    {
        const string State = """
            SELECT concat(
                (SELECT string_agg(j::text, ',' ORDER BY bunch, ts) FROM pbr.journal j),
                (SELECT string_agg(c::text, ',' ORDER BY bunch, ts) FROM pbr.checkpoints c),
                (SELECT string_agg(b::text, ',' ORDER BY bunch) FROM pbr.bunches b),
                (SELECT s::text FROM pbr.store s),
                (SELECT string_agg(proname, ',' ORDER BY proname) FROM pg_proc WHERE pronamespace = 'pbr'::regnamespace))
            """;
        const string KillAfterStatements = """
            CREATE SEQUENCE public.countdown MINVALUE -1000 INCREMENT -1;
            CREATE FUNCTION public.count_down() RETURNS event_trigger LANGUAGE plpgsql AS $$
            BEGIN
                IF nextval('public.countdown') <= -999 THEN
                    PERFORM pg_terminate_backend(pg_backend_pid()), pg_sleep(60);
                END IF;
            END $$;
            CREATE EVENT TRIGGER count_down ON ddl_command_end EXECUTE FUNCTION public.count_down()
            """;
        var postgres = await Release1.CreateDatabaseAsync();
        await TestPostgres.ExecuteAsync(postgres, KillAfterStatements);
        var before = await TestPostgres.ExecuteAsync(postgres, State);

        var kills = 0;
        while (!await TryMigrateAsync(postgres, statements: kills + 1))
        {
            kills++;
            Assert.Equal(before, await TestPostgres.ExecuteAsync(postgres, State));
        }

        Assert.InRange(kills, 10, int.MaxValue);
        await using var silo = await TestStore.StartAsync(postgres: postgres);
        await FormatTests.CheckAsync(silo.Store);
    }

    [Fact]
    public async Task On_SQLite_a_migration_that_is_killed_in_the_middle_of_a_write_loses_nothing()
    {
        Assert.SkipUnless(OperatingSystem.IsLinux(), "This needs the signal that Linux sends for a file that grows too large.");

        // With these rows to rewrite, the migration's log grows past the index that SQLite makes first.
        Release1.CopyStore(folder["old"]);
        SqliteTests.Execute(
            folder["old"],
            """
            WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 3000)
            INSERT INTO commits SELECT CAST(format('%016d', n) AS BLOB), 0, 1 FROM numbers
            """
        );
        var formatsLeft = new List<int>();
        for (var limit = FirstLimit; ; limit += LimitStep)
        {
            var store = folder[$"{limit}"];
            StoreFiles.Copy(folder["old"], store);
            var exitCode = await RunUntilAWriteReachesAsync(limit, "roots", "--store", store);
            if (exitCode == 0)
            {
                break;
            }

            Assert.Equal(KilledForSize, exitCode);
            Assert.NotEqual(0, new FileInfo(Path.Combine(store, StoreFiles.Log)).Length);
            formatsLeft.Add((await File.ReadAllBytesAsync(Path.Combine(store, StoreFiles.Database)))[FormatOffset]);
            await using var opened = await EmbeddedStore.OpenAsync(store, new EmbeddedStoreOptions { AutoGc = false });
            await FormatTests.CheckAsync(opened);
        }

        // Some were killed while they wrote the log, and some while they copied it into the database.
        Assert.Equal([1, 2], formatsLeft.Distinct());
    }

    // The kernel ends the process in the middle of the first write that goes past that many bytes of any file.
    private static async Task<int> RunUntilAWriteReachesAsync(int bytes, params string[] arguments)
    {
        string[] limited = ["--core=0", $"--fsize={bytes}", "dotnet", Programs.PathOf("pbr"), .. arguments];
        var start = new ProcessStartInfo(Installed.Program("prlimit"), limited) { RedirectStandardOutput = true };

        // Else the runtime keeps its own code in a file, which is too large.
        start.Environment["DOTNET_EnableWriteXorExecute"] = "0";
        using var process = Process.Start(start)!;
        await process.StandardOutput.ReadToEndAsync();
        await process.WaitForExitAsync();
        return process.ExitCode;
    }

    private static async Task<bool> TryMigrateAsync(string postgres, int statements)
    {
        await TestPostgres.ExecuteAsync(postgres, $"SELECT setval('public.countdown', {statements - 999})");
        await using var database = new PostgresDatabase(postgres);
        try
        {
            await database.OpenAsync();
            return true;
        }
        catch (StoreUnavailableException)
        {
            return false;
        }
    }
}
