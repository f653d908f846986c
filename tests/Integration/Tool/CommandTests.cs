using System.Runtime.Versioning;
using OrleansPbr.Cli.Places;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Storage;

namespace OrleansPbr.Tests.Tool;

public sealed class CommandTests : IDisposable
{
    private readonly TempFolder folder = new();

    public void Dispose() => folder.Dispose();

    [Fact]
    public async Task An_export_imports_into_an_empty_store_as_the_same_graph()
    {
        var imported = await ImportAsync(
            "a,b\nb,\"#c\td\"\n\"#c\td\",a\nb,b\nb,b\nx,a\n",
            "--root",
            "one=a",
            "--root",
            "two=b",
            "--bunch-objects",
            "2"
        );
        await File.WriteAllTextAsync(folder["all.jsonl"], (await PbrAsync("export")).Output);
        var edges = (await PbrAsync("export", "--format", "edges")).Output;

        await Programs.ToolAsync("import", folder["all.jsonl"], "--store", folder["copy"]);

        Assert.Equal((3, 4, 1), (imported["objects"], imported["references"], imported["skipped"]));
        Assert.Equal("a\tb\nb\t\"#c\td\"\nb\tb\n\"#c\td\"\ta\n", edges);
        Assert.Equal(edges, (await Programs.ToolAsync("export", "--format", "edges", "--store", folder["copy"])).Output);
        Assert.Equal(2, (await Programs.ToolAsync("stats", "--json", "--store", folder["copy"]))["roots"]);
    }

    [Fact]
    public async Task An_export_that_is_cut_short_imports_nothing()
    {
        await ImportAsync("a,b\nb,c\n", "--root", "r=a");
        await PbrAsync("export", "--output", folder["all.jsonl"]);
        await File.WriteAllLinesAsync(folder["short.jsonl"], (await File.ReadAllLinesAsync(folder["all.jsonl"]))[..^1]);

        (await Programs.ToolAsync("import", folder["short.jsonl"], "--store", folder["copy"])).AssertFailed(
            1,
            "line 5: the export is cut short"
        );
    }

    [Fact]
    public async Task Without_a_root_one_named_after_the_file_holds_every_key()
    {
        await ImportAsync("a,b\nc,d\nd,a\n");

        Assert.Equal(0, (await PbrAsync("gc", "--json"))["freed"]);
        Assert.Equal("edges", (string?)(await PbrAsync("roots", "--json")).Json["roots"]![0]!["name"]);
        Assert.Equal("a\tb\nc\td\nd\ta\n", (await PbrAsync("export", "--format", "edges")).Output);
    }

    [Fact]
    public async Task A_root_that_exists_and_a_key_that_does_not_are_refused_by_name()
    {
        await ImportAsync("a,b\n", "--root", "taken=a");

        (await ImportAsync("c,d\n", "--root", "new=c", "--root", "taken=c")).AssertFailed(1, "The root 'taken' exists");
        (await ImportAsync("c,d\n", "--root", "new=zz")).AssertFailed(1, "no key 'zz'");
        (await PbrAsync("unroot", "new")).AssertFailed(1, "no root 'new'");
        Assert.Equal(2, (await PbrAsync("stats", "--json"))["objects"]);
    }

    [Fact]
    public async Task Show_prints_fields_and_why_prints_a_shortest_path()
    {
        await ImportAsync("a,b\nb,c\nc,d\na,c\n", "--root", "r=a");
        var last = (await PbrAsync("export")).Output.Split('\n').Single(line => line.Contains("\"d\"")).Split('"')[3];

        Assert.Equal("d", (string?)(await PbrAsync("show", last, "--json")).Json["fields"]!["key"]);
        Assert.Equal(
            ["a", "c", "d"],
            (await PbrAsync("why", last, "--json")).Json["path"]!.AsArray().Select(step => (string?)step!["key"])
        );
        await PbrAsync("unroot", "r");
        Assert.StartsWith("No root reaches", (await PbrAsync("why", last)).Output);
        (await PbrAsync("show", "5-5")).AssertFailed(1, "There is no object 5-5");
    }

    [Fact]
    public async Task Keys_and_root_names_stay_text()
    {
        const string Name = "[red]'; DROP TABLE bunches; --\u001b[2J";
        await ImportAsync("\"x\"\"] -> y [\\\",&lt;\n", "--root", $"{Name}=x\"] -> y [\\");

        Assert.Equal(Name, (string?)(await PbrAsync("roots", "--json")).Json["roots"]![0]!["name"]);
        Assert.EndsWith("[red]'; DROP TABLE bunches; --\\u001b[2J", (await PbrAsync("roots")).Output.TrimEnd());
        var dot = (await PbrAsync("export", "--format", "dot")).Output;
        Assert.Contains("""[label="x\"] -> y [\\"];""", dot);
        Assert.Contains("""[label="&amp;lt;"];""", dot);
    }

    [Theory]
    [InlineData("frobnicate")]
    [InlineData("unroot")]
    [InlineData("show", "nonsense")]
    [InlineData("export", "--format", "xml")]
    [InlineData("stats", "--gateway", "nowhere")]
    [InlineData("stats", "--gateway", "nowhere", "--store", "x")]
    [InlineData("import", "x", "--root", "nokey")]
    [InlineData("import", "x", "--bunch-objects", "0")]
    [InlineData("import", "x", "--bunch-objects", "many")]
    public async Task Wrong_usage_exits_with_2(params string[] arguments)
    {
        var outcome = await Programs.ToolAsync(arguments);

        Assert.Equal((2, ""), (outcome.ExitCode, outcome.Output));
        Assert.NotEmpty(outcome.Error);
        Assert.DoesNotContain("\\u000a", outcome.Error);
    }

    [Fact]
    public async Task A_mistyped_folder_is_not_made_into_a_store()
    {
        (await PbrAsync("verify")).AssertFailed(1, "There is no store in");

        Assert.False(Directory.Exists(folder["store"]));
    }

    [Fact]
    public async Task An_empty_folder_does_not_pass_for_an_empty_store_and_so_replace_a_backup()
    {
        Directory.CreateDirectory(folder["store"]);
        await File.WriteAllTextAsync(folder["backup"], "yesterday");

        (await PbrAsync("backup", folder["backup"])).AssertFailed(1, "There is no store in");
        await File.WriteAllTextAsync(folder["store/store.db"], "");
        (await PbrAsync("backup", folder["backup"])).AssertFailed(1, "is empty");

        Assert.Equal("yesterday", await File.ReadAllTextAsync(folder["backup"]));
    }

    [Theory]
    [InlineData("store/store.db", "belongs to a store")]
    [InlineData("store/store.db-wal", "belongs to a store")]
    [InlineData("store/store.reserve", "belongs to a store")]
    [InlineData("/dev/stdout", "prints its result")]
    public async Task A_backup_is_not_written_over_what_is_in_use(string file, string says)
    {
        await ImportAsync("a,b\n", "--root", "r=a");

        (await PbrAsync("backup", folder[file])).AssertFailed(2, says);

        Assert.Equal(2, (await PbrAsync("verify", "--json"))["reachable"]);
    }

    [Fact]
    public async Task A_store_that_has_lost_an_object_does_not_replace_a_backup()
    {
        await ImportAsync("a,b\n", "--root", "r=a", "--bunch-objects", "1");
        SqliteTests.Execute(folder["store"], "DELETE FROM journal WHERE bunch = (SELECT max(bunch) FROM journal)");
        await File.WriteAllTextAsync(folder["backup"], "");

        (await PbrAsync("backup", folder["backup"])).AssertFailed(1, "is referred to and missing");

        Assert.Empty(await File.ReadAllBytesAsync(folder["backup"]));
    }

    [Fact]
    public async Task No_backup_is_made_of_a_store_that_has_lost_the_commit_of_a_root()
    {
        await ImportAsync("a,b\n", "--root", "first=a");
        await ImportAsync("c,d\n", "--root", "second=c");
        SqliteTests.Execute(folder["store"], "DELETE FROM journal WHERE bunch = 0 AND ts = (SELECT max(ts) FROM journal WHERE bunch = 0)");

        (await PbrAsync("backup", folder["backup"])).AssertFailed(1, "has lost a commit");

        Assert.False(File.Exists(folder["backup"]));
    }

    [Fact]
    public async Task A_file_behind_a_link_is_replaced_whole_or_not_at_all()
    {
        await File.WriteAllTextAsync(folder["target"], "yesterday");
        File.CreateSymbolicLink(folder["link"], folder["target"]);
        await ImportAsync("a,b\n", "--root", "r=a");

        await Assert.ThrowsAsync<IOException>(() => WholeFile.WriteAsync(folder["link"], _ => throw new IOException()));
        Assert.Equal("yesterday", await File.ReadAllTextAsync(folder["target"]));
        await PbrAsync("export", "--format", "edges", "--output", folder["link"]);

        Assert.Equal("a\tb\n", await File.ReadAllTextAsync(folder["target"]));
        Assert.Equal(folder["target"], new FileInfo(folder["link"]).LinkTarget);
    }

    [Fact]
    [UnsupportedOSPlatform("windows")]
    public async Task A_link_in_a_linked_folder_leads_to_its_own_file_which_keeps_its_mode()
    {
        Directory.CreateDirectory(folder["volume/backups"]);
        Directory.CreateSymbolicLink(folder["backups"], "volume/backups");
        File.CreateSymbolicLink(folder["backups/latest"], "../monday");
        await File.WriteAllTextAsync(folder["monday"], "unrelated");
        await File.WriteAllTextAsync(folder["volume/monday"], "old");
        File.SetUnixFileMode(folder["volume/monday"], UnixFileMode.UserRead | UnixFileMode.UserWrite);
        await ImportAsync("a,b\n", "--root", "r=a");

        await PbrAsync("export", "--format", "edges", "--output", folder["backups/latest"]);

        Assert.Equal("unrelated", await File.ReadAllTextAsync(folder["monday"]));
        Assert.Equal("a\tb\n", await File.ReadAllTextAsync(folder["volume/monday"]));
        Assert.Equal(UnixFileMode.UserRead | UnixFileMode.UserWrite, File.GetUnixFileMode(folder["volume/monday"]));
    }

    private Task<Outcome> PbrAsync(params string[] arguments) => Programs.ToolAsync([.. arguments, "--store", folder["store"]]);

    private async Task<Outcome> ImportAsync(string text, params string[] arguments)
    {
        await File.WriteAllTextAsync(folder["edges.csv"], text);
        return await PbrAsync(["import", folder["edges.csv"], "--json", .. arguments]);
    }
}
