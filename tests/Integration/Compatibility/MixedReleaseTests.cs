using Npgsql;
using OrleansPbr.Storage.Postgres;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Processes;

namespace OrleansPbr.Tests.Compatibility;

/// <summary>The real programs of release 1 beside today's.</summary>
[Collection(nameof(RealProcesses))]
public sealed class MixedReleaseTests : IDisposable
{
    private const string StoredState = """
        SELECT md5(concat(
            (SELECT string_agg(j::text, ',' ORDER BY bunch, ts) FROM pbr.journal j),
            (SELECT string_agg(c::text, ',' ORDER BY bunch, ts) FROM pbr.checkpoints c),
            (SELECT string_agg(b::text, ',' ORDER BY bunch) FROM pbr.bunches b),
            (SELECT string_agg(m::text, ',' ORDER BY bunch, kind, ts) FROM pbr.marks m),
            (SELECT string_agg(c::text, ',' ORDER BY id) FROM pbr.commits c),
            (SELECT s::text FROM pbr.store s)))
        """;

    private static readonly string Routes = Path.Combine(Programs.Repository, "samples", "routes.csv");

    private readonly TempFolder folder = new();

    public void Dispose() => folder.Dispose();

    [Fact]
    public async Task On_SQLite_each_release_keeps_off_the_store_of_the_other_and_says_why()
    {
        string[] store = ["--store", folder["store"]];
        string export;
        using (var old = Release1.Silo(store))
        {
            await old.StartAsync();
            await Release1.ToolAsync("import", Routes, "--bunch-objects", "2", "--gateway", old.Gateway);

            (await Programs.ToolAsync(["roots", .. store])).AssertFailed(1, "open");
            (await Programs.ToolAsync("roots", "--gateway", old.Gateway)).AssertFailed(1, "Upgrade");

            export = (await Release1.ToolAsync("export", "--gateway", old.Gateway)).Output;
        }

        // The old silo was killed, so all that it stored is still in its log.
        Assert.NotEqual(0, new FileInfo(folder["store/store.db-wal"]).Length);
        using (var silo = new SiloProcess(store))
        {
            await silo.StartAsync();
            (await Release1.ToolAsync("unroot", "routes", "--gateway", silo.Gateway)).AssertFailed(1, "Upgrade");
        }

        (await Release1.RunSiloAsync(store)).AssertFailed(1, "Upgrade");
        Assert.Contains("\"objects\":7", export);
        Assert.Equal(export, (await Programs.ToolAsync(["export", .. store])).Output);
        Assert.Equal(7, (await Programs.ToolAsync(["verify", "--json", .. store]))["reachable"]);
    }

    [Fact]
    public async Task A_silo_of_release_1_keeps_the_commit_that_it_had_in_flight_and_writes_nothing_after_the_migration()
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();
        using var old = Release1.Silo("--postgres", postgres, "--no-auto-gc");
        await old.StartAsync();
        string[] oldGateway = ["--gateway", old.Gateway];
        string[] roots = ["--root", "first=Oslo", "--root", "second=Nuuk"];
        var imported = await Release1.ToolAsync(["import", Routes, "--json", "--bunch-objects", "2", .. roots, .. oldGateway]);
        Assert.Equal(6, imported["objects"]);

        // The hardest case: the old silo never learns that the migration has declared it dead.
        await TestPostgres.ExecuteAsync(
            postgres,
            """
            CREATE FUNCTION public.keep() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
            CREATE TRIGGER keep BEFORE DELETE OR UPDATE OF status ON pbr.members FOR EACH ROW EXECUTE FUNCTION public.keep()
            """
        );
        var inFlight = await MigrateDuringAsync(postgres, () => Release1.ToolAsync(["unroot", "first", .. oldGateway]));
        var migrated = await TestPostgres.ExecuteAsync(postgres, StoredState);
        var late = await Task.WhenAll(
            Release1.ToolAsync(["unroot", "second", .. oldGateway]),
            Release1.ToolAsync(["import", Routes, .. oldGateway])
        );
        var startedLater = await Release1.RunSiloAsync("--postgres", postgres);

        Assert.False(old.HasExited);
        await TestPostgres.ExecuteAsync(postgres, "DROP TRIGGER keep ON pbr.members");
        await old.StopAsync();
        Assert.Equal(0, inFlight.ExitCode);
        Assert.All(late, outcome => Assert.Equal(1, outcome.ExitCode));
        startedLater.AssertFailed(1, "Upgrade");
        Assert.Equal(migrated, await TestPostgres.ExecuteAsync(postgres, StoredState));
        await using var silo = await TestStore.StartAsync(postgres: postgres);
        Assert.Equal(4, (await silo.Store.CollectAsync()).Freed);
        await silo.AssertHoldsAsync(2);
    }

    // Holds the commit in the middle of its statement until the migration has begun, and waits for it too.
    private static async Task<Outcome> MigrateDuringAsync(string postgres, Func<Task<Outcome>> commit)
    {
        const string Waiting =
            "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
        async Task<bool> AreWaitingAsync(long count) => (long)(await TestPostgres.ExecuteAsync(postgres, Waiting))! >= count;

        await using var blocker = new NpgsqlConnection(postgres + ";Pooling=false");
        await blocker.OpenAsync();
        await using var block = new NpgsqlCommand("BEGIN; LOCK TABLE pbr.journal IN SHARE MODE", blocker);
        await block.ExecuteNonQueryAsync();
        var committing = commit();
        await Eventually.TrueAsync(() => AreWaitingAsync(1));
        await using var database = new PostgresDatabase(postgres);
        var migrating = database.OpenAsync();
        await Eventually.TrueAsync(() => AreWaitingAsync(2));

        await blocker.CloseAsync();
        await migrating;
        return await committing;
    }
}
