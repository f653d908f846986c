using OrleansPbr.Storage.Sqlite;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Storage;

namespace OrleansPbr.Tests.Tool;

/// <summary>A command that fails says why in one line, and leaves things as they were.</summary>
public sealed class BadInputTests : IDisposable
{
    private static readonly string[][] OtherThanImport =
    [
        ["roots"],
        ["stats"],
        ["verify"],
        ["export"],
        ["show", "5-5"],
        ["why", "5-5"],
        ["unroot", "r"],
        ["gc"],
    ];

    private readonly TempFolder folder = new();

    public BadInputTests() => File.WriteAllText(folder["edges.csv"], "a,b\n");

    private string Store => folder["new/deep/store"];

    public void Dispose() => folder.Dispose();

    [Theory]
    [InlineData("missing.csv", "r=a", "missing.csv")]
    [InlineData("edges.csv", "r=zz", "no key 'zz'")]
    public async Task A_first_import_that_fails_leaves_neither_a_store_nor_its_folders(string file, string root, string says)
    {
        (await PbrAsync("import", folder[file], "--root", root)).AssertFailed(1, says);

        Assert.Equal([folder["edges.csv"]], Directory.GetFileSystemEntries(folder.Path));
    }

    [Fact]
    public async Task A_first_import_that_fails_keeps_a_folder_that_was_there_and_what_was_in_it()
    {
        Directory.CreateDirectory(Store);
        (await ImportAsync("r=zz")).AssertFailed(1, "no key 'zz'");
        Assert.Empty(Directory.GetFileSystemEntries(Store));

        await File.WriteAllTextAsync(Path.Combine(Store, "notes"), "mine");
        (await ImportAsync("r=zz")).AssertFailed(1, "no key 'zz'");
        Assert.Equal([Path.Combine(Store, "notes")], Directory.GetFileSystemEntries(Store));
    }

    [Fact]
    public async Task An_import_that_fails_keeps_a_store_that_was_there_though_it_is_empty()
    {
        await (await OpenedSqlite.InAsync(Store)).DisposeAsync();

        (await ImportAsync("r=zz")).AssertFailed(1, "no key 'zz'");

        Assert.Equal(0, (await PbrAsync("verify"))["objects"]);
    }

    [Fact]
    public async Task A_new_store_is_not_taken_away_once_it_has_a_root_or_while_it_is_open()
    {
        await using (var open = await OpenedSqlite.InAsync(Store))
        {
            await Assert.ThrowsAsync<StoreUnavailableException>(() => SqliteDatabase.DeleteIfRootlessAsync(Store));
        }

        await ImportAsync("r=a");
        await SqliteDatabase.DeleteIfRootlessAsync(Store);

        Assert.Equal(2, (await PbrAsync("verify"))["reachable"]);
    }

    [Fact]
    public async Task Only_import_and_restore_make_a_store()
    {
        foreach (var command in OtherThanImport.Append(["backup", folder["backup"]]))
        {
            (await PbrAsync(command)).AssertFailed(1, "There is no store in");
        }

        Assert.Equal([folder["edges.csv"]], Directory.GetFileSystemEntries(folder.Path));
    }

    [Fact]
    public async Task Commands_that_read_change_no_file_of_the_store()
    {
        await ImportAsync("r=a");
        var before = StoreFiles.Fingerprint(Store);

        Assert.Equal(2, (await PbrAsync("verify"))["reachable"]);
        Assert.Equal(2, (await PbrAsync("export"))["objects"]);
        (await PbrAsync("show", "5-5")).AssertFailed(1, "There is no object");

        Assert.Equal(before, StoreFiles.Fingerprint(Store));
    }

    [Theory]
    [InlineData(null, "its log store.db-wal is missing")]
    [InlineData(1, "is cut short")]
    public async Task A_database_that_is_cut_or_lacks_its_log_is_never_called_sound(int? length, string says)
    {
        await using var open = await OpenedSqlite.InAsync(folder["live"]);
        await open.AppendAsync(1, [1]);
        StoreFiles.Copy(folder["live"], Store, StoreFiles.Database);
        if (length is { } bytes)
        {
            StoreFiles.Cut(Path.Combine(Store, StoreFiles.Database), bytes);
        }

        var before = StoreFiles.Fingerprint(Store);

        (await PbrAsync("verify")).AssertFailed(1, says);
        (await ImportAsync("r=a")).AssertFailed(1, says);
        Assert.Equal(before, StoreFiles.Fingerprint(Store));
    }

    // None names a port, so none could pass for a gateway.
    [Theory]
    [InlineData("--postgres", "Host=127.0.0.1;Password=secret")]
    [InlineData("--gateway", "host=127.0.0.1 password=secret")]
    [InlineData("--gateway", "postgres://me:secret@127.0.0.1/shop")]
    [InlineData("--gateway", "me:secret@127.0.0.1")]
    [InlineData("--store", "Host=127.0.0.1;Password=secret")]
    public async Task A_connection_string_is_refused_without_being_printed(string option, string value)
    {
        var outcome = await Programs.ToolAsync("import", folder["edges.csv"], "--json", option, value);

        outcome.AssertFailed(2, "gateway");
        Assert.DoesNotContain("secret", outcome.Output + outcome.Error);
    }

    private Task<Outcome> ImportAsync(string root) => PbrAsync("import", folder["edges.csv"], "--root", root);

    private Task<Outcome> PbrAsync(params string[] arguments) => Programs.ToolAsync([.. arguments, "--json", "--store", Store]);
}
