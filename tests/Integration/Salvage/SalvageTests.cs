using System.Text.Json.Nodes;
using OrleansPbr.Runtime;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Storage;

namespace OrleansPbr.Tests.Salvage;

public sealed class SalvageTests
{
    [Theory]
    [InlineData(Database.SQLite, Database.PostgreSQL)]
    [InlineData(Database.PostgreSQL, Database.SQLite)]
    public async Task A_salvage_saves_all_that_is_whole_and_names_the_rest(Database from, Database into)
    {
        await using var silo = await GatewayStore.StartAsync(from);
        var graph = await silo.BuildAsync("root -> old -> kept@old; root -> far");
        await graph.AddAsync("old -> lost@old -> orphan -> ring -> orphan; far -> lost");
        await graph.AddAsync("kept -> newer@old");
        var bunch = graph["old"].Bunch;
        await silo.TamperAsync(
            $"""
            UPDATE journal SET record = substr(record, 2) WHERE bunch = {bunch}
                AND ts = (SELECT ts FROM journal WHERE bunch = {bunch} ORDER BY ts LIMIT 1 OFFSET 1)
            """
        );

        (await silo.PbrAsync("backup", silo.File)).AssertFailed(1, "pbr backup --salvage");
        var report = (await silo.PbrAsync("backup", "--salvage", silo.File, "--json")).Json;

        Assert.StartsWith($"Bunch {bunch:x} is damaged", Assert.Single(report["damage"].Texts()));
        Assert.Equal([$"{graph["old"]}"], report["doubtful"].Texts());
        Assert.Equal([$"{graph["far"]} -> {graph["lost"]}"], report.Broken());
        Assert.Equal([$"lost+found: {graph["orphan"]}"], report.Found());
        Assert.Equal(1, (await silo.Store.VerifyAsync()).Corrupt);
        await using var copy = await RestoreAsync(silo, into);
        await copy.AssertSoundAsync((long)report["objects"]!);
        Assert.Equal(
            "node node node pbr.lost node node",
            await copy.TypesAsync(graph["old"], graph["kept"], graph["newer"], graph["lost"], graph["orphan"], graph["ring"])
        );
    }

    [Theory]
    [InlineData(Database.SQLite)]
    [InlineData(Database.PostgreSQL)]
    public async Task With_the_roots_damaged_what_no_whole_root_reaches_goes_under_lost_and_found(Database database)
    {
        await using var silo = await GatewayStore.StartAsync(database);
        var graph = await silo.BuildAsync("root1 -> a");
        await graph.AddAsync("root2 -> b -> c -> b; c -> a");
        await silo.ZeroNewestRecordAsync(0);

        var report = (await silo.PbrAsync("backup", "--salvage", silo.File, "--json")).Json;

        Assert.Equal(["root1"], report["doubtfulRoots"].Texts());
        Assert.Equal([$"lost+found: {graph["root2"]}"], report.Found());
        Assert.Empty(report.Broken());
        await using var copy = await RestoreAsync(silo, Database.SQLite);
        await copy.AssertSoundAsync(6);
    }

    [Fact]
    public async Task A_row_that_was_deleted_is_noticed_and_what_it_held_is_saved()
    {
        await using var silo = await GatewayStore.StartAsync(Database.SQLite);
        var graph = await silo.BuildAsync("root -> gone -> x -> y -> x");
        await silo.TamperAsync($"DELETE FROM journal WHERE bunch = {graph["gone"].Bunch}");

        var salvage = await silo.PbrAsync("backup", "--salvage", silo.File);

        Assert.Contains($"Bunch {graph["gone"].Bunch:x} lacks something", salvage.Output);
        Assert.Contains($"Object {graph["root"]} refers to {graph["gone"]}, which is lost.", salvage.Output);
        await using var copy = await RestoreAsync(silo, Database.SQLite);
        await copy.AssertSoundAsync(5);
    }

    [Fact]
    public async Task A_SQLite_file_with_zeroed_pages_is_salvaged_into_a_new_store()
    {
        using var folder = new TempFolder();
        var marker = "doomed"u8.ToArray();
        TestGraph graph;
        await using (var store = await EmbeddedStore.OpenAsync(folder["old"]))
        {
            graph = new TestGraph(store.Untyped, new Homes(["only"]));
            await graph.AddAsync("root -> a -> b");
            await store.Untyped.RunAsync(transaction =>
            {
                // The marker lies in the middle, on a page that holds nothing else.
                byte[] payload = [.. new byte[10_000], .. marker, .. new byte[10_000]];
                transaction.Write(graph["a"], new StoredObject("node", payload, [graph["b"]]));
                return Task.CompletedTask;
            });
        }

        StoreFiles.ZeroPagesWith(folder["old"], marker);
        var discard = await Programs.ToolAsync("discard", $"{graph["a"].Bunch:x}", "--store", folder["old"]);
        var report = (await Programs.ToolAsync("backup", "--salvage", folder["backup"], "--json", "--store", folder["old"])).Json;
        await Programs.ToolAsync("restore", folder["backup"], "--store", folder["new"]);

        discard.AssertFailed(1, "--salvage");
        Assert.Equal([$"lost+found: {graph["b"]}"], report.Found());
        Assert.Equal(4, (await Programs.ToolAsync("verify", "--json", "--store", folder["new"]))["reachable"]);
    }

    [Fact]
    public async Task Of_a_sound_store_it_is_a_plain_backup_and_it_replaces_no_file()
    {
        await using var silo = await GatewayStore.StartAsync(Database.SQLite);
        await silo.BuildAsync("root -> a; garbage -> a");

        var report = (await silo.PbrAsync("backup", "--salvage", silo.File, "--json")).Json;

        Assert.Empty(report["damage"].Texts().Concat(report.Found()));
        (await silo.PbrAsync("backup", "--salvage", silo.File)).AssertFailed(2, "exists");
        await using var copy = await RestoreAsync(silo, Database.SQLite);
        await copy.AssertSoundAsync(2);
    }

    [Theory]
    [InlineData(Database.SQLite)]
    [InlineData(Database.PostgreSQL)]
    public async Task Roots_whose_only_checkpoint_is_missing_do_not_pass_for_no_roots(Database database)
    {
        await using var silo = await GatewayStore.StartAsync(database);
        await silo.BuildAsync("root -> a; root2 -> b");
        await TestGraph.UnrootAsync(silo.Store.Untyped, "root2");
        await silo.Store.CollectAsync();
        await silo.TamperAsync("DELETE FROM checkpoints WHERE bunch = 0; DELETE FROM journal WHERE bunch = 0");

        Assert.Equal(1, (await silo.Store.VerifyAsync()).Corrupt);
        (await silo.PbrAsync("backup", silo.File)).AssertFailed(1, "Bunch 0 is damaged");
    }

    [Theory]
    [InlineData(Database.SQLite)]
    [InlineData(Database.PostgreSQL)]
    public async Task Stats_and_gc_name_the_damage_and_do_the_rest_of_their_work(Database database)
    {
        await using var silo = await GatewayStore.StartAsync(database);
        var graph = await silo.BuildAsync("root1 -> a; root2 -> b -> c -> b; root3 -> d");
        await silo.ZeroNewestRecordAsync(graph["root1"].Bunch);
        await silo.PbrAsync("unroot", "root1");
        await silo.PbrAsync("unroot", "root2");

        var gc = await silo.PbrAsync("gc", "--json");
        var stats = await silo.PbrAsync("stats", "--json");

        Assert.Equal(3, (long)JsonNode.Parse(gc.Output)!["freed"]!);
        Assert.Equal(3, (long)JsonNode.Parse(stats.Output)!["objects"]!);
        Assert.All([gc, stats], outcome =>
        {
            Assert.Equal(1, outcome.ExitCode);
            var damage = Assert.Single(JsonNode.Parse(outcome.Output)!["damage"].Texts());
            Assert.StartsWith($"Bunch {graph["root1"].Bunch:x} is damaged", damage);
        });
    }

    private static async Task<GatewayStore> RestoreAsync(GatewayStore from, Database into)
    {
        var copy = await GatewayStore.StartAsync(into);
        Assert.Equal("", (await copy.PbrAsync("restore", from.File)).Error);
        return copy;
    }
}
