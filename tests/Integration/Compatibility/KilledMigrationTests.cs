using System.Diagnostics;
using OrleansPbr.Storage.Postgres;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Formats;

namespace OrleansPbr.Tests.Compatibility;

public sealed class KilledMigrationTests : IDisposable
{
    private const int FirstLimit = 10_000;
    private const int LimitStep = 10_000;
    private const int KilledForSize = 128 + 25;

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
    public async Task On_SQLite_a_migration_that_is_killed_in_any_write_loses_nothing()
    {
        Assert.SkipUnless(OperatingSystem.IsLinux(), "This needs the signal that Linux sends for a file that grows too large.");
        var logsLeft = new List<long>();
        for (var limit = FirstLimit; ; limit += LimitStep)
        {
            var store = folder[$"{limit}"];
            Release1.CopyStore(store);
            var exitCode = await RunUntilAWriteReachesAsync(limit, "roots", "--store", store);
            if (exitCode == 0)
            {
                break;
            }

            Assert.Equal(KilledForSize, exitCode);
            logsLeft.Add(new FileInfo(Path.Combine(store, "store.db-wal")) is { Exists: true } log ? log.Length : 0);
            await using var opened = await EmbeddedStore.OpenAsync(store, new EmbeddedStoreOptions { AutoGc = false });
            await FormatTests.CheckAsync(opened);
        }

        Assert.Contains(logsLeft, length => length > 0);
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
