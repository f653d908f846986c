using OrleansPbr.Inspection;
using OrleansPbr.Salvage;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Salvage;

public sealed class DiscardTests
{
    private static readonly Replacement Nothing = new([], [], []);

    [Theory]
    [InlineData(Database.SQLite)]
    [InlineData(Database.PostgreSQL)]
    public async Task A_discard_names_what_it_breaks_keeps_all_else_and_leaves_a_sound_store(Database database)
    {
        await using var silo = await GatewayStore.StartAsync(database);
        var graph = await silo.BuildAsync("root -> a -> inner@a -> orphan -> ring -> orphan; root2@a -> root; inner -> root");
        var bunch = $"{graph["a"].Bunch:x}";
        await silo.ZeroNewestRecordAsync(graph["a"].Bunch);

        var plan = (await silo.PbrAsync("discard", bunch, "--dry-run", "--json")).Json;
        Assert.Equal(1, (await silo.Store.VerifyAsync()).Corrupt);
        var done = (await silo.PbrAsync("discard", bunch, "--json")).Json;

        Assert.Equal((false, true), ((bool)plan["discarded"]!, (bool)done["discarded"]!));
        Assert.All([plan, done], report =>
        {
            Assert.Equal([$"root2 -> {graph["root2"]}", $"{graph["root"]} -> {graph["a"]}"], report.Broken());
            Assert.Equal([$"lost+found: {graph["orphan"]}"], report.Found());
        });
        Assert.Empty((await silo.Store.VerifyAsync()).Problems);
        await silo.RestartAsync();
        await silo.AssertSoundAsync(6);
        Assert.Equal("pbr.lost none", await silo.TypesAsync(graph["a"], graph["inner"]));
        Assert.Equal("node node", await silo.TypesAsync(graph["orphan"], graph["ring"]));

        // No link of the old bunch is left to hold anything.
        await silo.PbrAsync("unroot", "lost+found");
        await silo.AssertSoundAsync(3);
        await silo.PbrAsync("unroot", "root");
        await silo.PbrAsync("unroot", "root2");
        await silo.AssertSoundAsync(0);
        Assert.Equal(0, (await silo.Store.GetStatisticsAsync()).Stubs);
    }

    [Theory]
    [InlineData(Database.SQLite)]
    [InlineData(Database.PostgreSQL)]
    public async Task Of_several_damaged_bunches_the_roots_go_first_and_come_back_under_new_names(Database database)
    {
        await using var silo = await GatewayStore.StartAsync(database);
        var graph = await silo.BuildAsync("root1 -> a -> b -> a; b -> c; root2 -> d");
        var (a, b) = (graph["a"].Bunch, graph["b"].Bunch);
        await silo.ZeroNewestRecordAsync(0, a, b);

        (await silo.PbrAsync("discard", $"{a:x}")).AssertFailed(1, "Discard it first");
        var roots = (await silo.PbrAsync("discard", "0", "--json")).Json;
        await silo.PbrAsync("discard", $"{a:x}");
        await silo.Store.CollectAsync();
        var last = (await silo.PbrAsync("discard", $"{b:x}", "--json")).Json;

        Assert.Equal([$"lost+found: {graph["root1"]}", $"lost+found-2: {graph["root2"]}"], roots.Found());
        Assert.Equal([$"lost+found-3: {graph["c"]}"], last.Found());
        await silo.AssertSoundAsync(6);
        Assert.Equal("node node node node", await silo.TypesAsync(graph["root1"], graph["root2"], graph["c"], graph["d"]));
    }

    [Theory]
    [InlineData(Database.SQLite)]
    [InlineData(Database.PostgreSQL)]
    public async Task A_whole_bunch_is_refused_by_the_tool_and_by_the_silo(Database database)
    {
        await using var silo = await GatewayStore.StartAsync(database);
        var graph = await silo.BuildAsync("root -> a");
        var bunch = graph["a"].Bunch;

        (await silo.PbrAsync("discard", $"{bunch:x}")).AssertFailed(1, "are whole");
        (await silo.PbrAsync("discard", "abc")).AssertFailed(1, "no bunch abc");
        (await silo.PbrAsync("discard", $"{graph["a"]}")).AssertFailed(2, "is not a bunch");
        Assert.False(await AskSiloAsync(silo, bunch));
        await silo.RestartAsync();
        Assert.False(await AskSiloAsync(silo, bunch));

        Assert.Equal("node", await silo.TypesAsync(graph["a"]));
        await silo.AssertSoundAsync(2);
    }

    [Theory]
    [InlineData(Database.SQLite, "INSERT", "journal")]
    [InlineData(Database.SQLite, "INSERT", "checkpoints")]
    [InlineData(Database.SQLite, "UPDATE OF checkpoint", "bunches")]
    [InlineData(Database.PostgreSQL, "INSERT", "journal")]
    [InlineData(Database.PostgreSQL, "INSERT", "checkpoints")]
    [InlineData(Database.PostgreSQL, "UPDATE OF checkpoint", "bunches")]
    public async Task A_discard_that_ends_at_any_write_has_lost_nothing(Database database, string write, string table)
    {
        await using var silo = await GatewayStore.StartAsync(database);
        var graph = await silo.BuildAsync("root -> a -> orphan");
        var bunch = graph["a"].Bunch;
        var isOurs = $"NEW.bunch = {bunch}";
        var stop =
            database == Database.SQLite
                ? $"CREATE TRIGGER stop BEFORE {write} ON {table} WHEN {isOurs} BEGIN SELECT RAISE(ABORT, 'stopped'); END"
                : $"""
                    CREATE FUNCTION stop() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''stopped''; END';
                    CREATE TRIGGER stop BEFORE {write} ON {table} FOR EACH ROW WHEN ({isOurs}) EXECUTE FUNCTION stop()
                    """;
        await silo.TamperAsync(
            $"""
            CREATE TABLE undamaged AS SELECT * FROM journal WHERE bunch = {bunch};
            UPDATE journal SET record = substr(record, 2) WHERE bunch = {bunch};
            {stop}
            """
        );

        (await silo.PbrAsync("discard", $"{bunch:x}")).AssertFailed(1, "stopped");

        await silo.TamperAsync(
            $"""
            DROP TRIGGER stop {(database == Database.SQLite ? "" : $"ON {table}")};
            UPDATE journal SET record = u.record FROM undamaged u WHERE u.bunch = journal.bunch AND u.ts = journal.ts
            """
        );
        Assert.Empty((await silo.Store.VerifyAsync()).Problems);
        Assert.Equal("node node", await silo.TypesAsync(graph["a"], graph["orphan"]));
        await silo.ZeroNewestRecordAsync(bunch);
        Assert.Equal(0, (await silo.PbrAsync("discard", $"{bunch:x}")).ExitCode);
        await silo.AssertSoundAsync(4);
        Assert.Equal("pbr.lost node", await silo.TypesAsync(graph["a"], graph["orphan"]));
    }

    [Fact]
    public async Task A_discard_is_refused_if_the_bunch_or_the_history_has_moved_on_since_its_snapshot()
    {
        await using var silo = await GatewayStore.StartAsync(Database.PostgreSQL);
        var graph = await silo.BuildAsync("root -> a");
        var bunch = graph["a"].Bunch;
        using var early = await silo.Store.Untyped.BeginReadAsync();
        var beforeTheLink = early.Snapshot;
        await graph.AddAsync("root -> later@a");
        await silo.ZeroNewestRecordAsync(bunch);
        using var now = await silo.Store.Untyped.BeginReadAsync();
        var line = ((ObjectStore)silo.Store).Client.Line;

        foreach (var snapshot in new[] { beforeTheLink, now.Snapshot with { Incarnation = 1 } })
        {
            await Assert.ThrowsAsync<SnapshotExpiredException>(() =>
                line.CallAsync(store => store.DiscardAsync(snapshot, bunch, Nothing), default)
            );
        }

        Assert.Equal(1, (await silo.Store.VerifyAsync()).Corrupt);
    }

    [Fact]
    public async Task A_bunch_that_a_silo_still_has_in_memory_is_written_again_and_nothing_is_lost()
    {
        await using var silo = await GatewayStore.StartAsync(Database.PostgreSQL);
        var graph = await silo.BuildAsync("root -> a -> b");
        var bunch = graph["a"].Bunch;
        await TestPostgres.ExecuteAsync(silo.Postgres!, $"UPDATE pbr.journal SET record = '' WHERE bunch = {bunch}");
        Assert.Equal(1, (await silo.Store.VerifyAsync()).Corrupt);

        var report = (await silo.PbrAsync("discard", $"{bunch:x}", "--json")).Json;

        Assert.Equal((false, true), ((bool)report["discarded"]!, (bool)report["repaired"]!));
        await silo.RestartAsync();
        Assert.Equal("node", await silo.TypesAsync(graph["a"]));
        await silo.AssertSoundAsync(3);
    }

    [Fact]
    public async Task A_discard_gets_through_on_three_silos_while_clients_keep_asking_for_the_bunch()
    {
        await using var silo = await GatewayStore.StartAsync(Database.PostgreSQL);
        var graph = await silo.BuildAsync("root -> a -> b");
        await silo.ZeroNewestRecordAsync(graph["a"].Bunch);
        await silo.StopAsync();
        await using var cluster = await TestStore.StartAsync(3, options => options.AutoGc = true, postgres: silo.Postgres);
        var readers = Enumerable.Range(0, 4).Select(_ => ReadOnceWholeAsync(cluster.Untyped, graph["a"])).ToList();

        await new BunchDiscard(((ObjectStore)cluster.Store).Client, graph["a"].Bunch, isDryRun: false).RunAsync(null, default);

        Assert.All(await Task.WhenAll(readers), stored => Assert.Equal("pbr.lost", stored!.TypeName));
        await cluster.Store.CollectAsync();
        await cluster.AssertHoldsAsync(4);
    }

    [Fact]
    public async Task A_program_can_load_and_mend_the_holders_of_lost_objects()
    {
        await using var silo = await GatewayStore.StartAsync(Database.SQLite);
        var lost = await silo.Store.RunAsync(tx =>
        {
            var far = new Part { Plain = new Part() };
            tx.PlaceInNewBunch(far);
            var id = tx.IdOf(far);
            tx.SetRoot("far", far);
            tx.IdOf(far.Plain);
            var near = new Part { Plain = far, Lazy = far, Set = [far, far.Plain], ByKey = new() { [far] = 1 } };
            near.ByKey[near] = 2;
            tx.PlaceInNewBunch(near);
            tx.SetRoot("near", near);
            return Task.FromResult(id);
        });
        await silo.ZeroNewestRecordAsync(lost.Bunch);
        await silo.PbrAsync("discard", $"{lost.Bunch:x}");

        await silo.Store.ReadAsync(async tx =>
        {
            var near = (await tx.GetRootAsync<Part>("near"))!;
            Assert.Null(near.Plain);
            Assert.Empty(near.Set);
            Assert.Equal([2], near.ByKey.Values);
            var error = await Assert.ThrowsAsync<StoreDamagedException>(() => near.Lazy!.GetAsync());
            Assert.Contains($"{lost} was lost", error.Message);
            await Assert.ThrowsAsync<StoreDamagedException>(() => tx.GetOrCreateRootAsync("far", () => new Part()));
        });
        await silo.Store.RunAsync(async tx =>
        {
            (await tx.GetRootAsync<Part>("near"))!.Lazy = null;
            tx.RemoveRoot("far");
        });

        await silo.AssertSoundAsync(1);
    }

    private static async Task<bool> AskSiloAsync(GatewayStore silo, long bunch)
    {
        using var transaction = await silo.Store.Untyped.BeginReadAsync();
        var line = ((ObjectStore)silo.Store).Client.Line;
        return await line.CallAsync(store => store.DiscardAsync(transaction.Snapshot, bunch, Nothing), default);
    }

    private static async Task<StoredObject?> ReadOnceWholeAsync(UntypedStore store, ObjectId id)
    {
        while (true)
        {
            try
            {
                return await store.RunAsync(async transaction => await transaction.LoadAsync(id));
            }
            catch (StoreDamagedException)
            {
                // Each try takes the bunch's epoch.
            }
        }
    }

    [Persistent]
    private sealed class Part
    {
        public Part? Plain { get; set; }

        public Ref<Part>? Lazy { get; set; }

        public HashSet<Part?> Set { get; set; } = [];

        public Dictionary<Part, int> ByKey { get; set; } = [];
    }
}
