using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Storage;

namespace OrleansPbr.Tests.Tool;

/// <summary>The tool on a real file system that is full or read-only.</summary>
public sealed class DiskTests : IDisposable
{
    private const int RingKeys = 20_000;

    private readonly SmallDisk disk = new(megabytes: 12);
    private readonly TempFolder elsewhere = new();

    public void Dispose()
    {
        elsewhere.Dispose();
        disk.Dispose();
    }

    [Fact]
    public async Task A_store_that_filled_its_disk_is_read_and_backed_up_and_then_shrunk_by_unroot_and_gc()
    {
        await WriteRingAsync(RingKeys);
        var rings = 0;
        Outcome refused;
        while ((refused = await ImportAsync($"ring{rings}")).ExitCode == 0)
        {
            rings++;
        }

        disk.Fill();

        refused.AssertFailed(1, "disk is full");
        Assert.InRange(rings, 2, 10);
        await AssertCanBeReadAsync(rings * RingKeys);
        Assert.Equal(0, (await PbrAsync("unroot", "ring0")).ExitCode);
        Assert.InRange((await PbrAsync("gc"))["freed"], RingKeys, 2 * RingKeys);
        Assert.Equal((rings - 1) * RingKeys, (await PbrAsync("verify"))["objects"]);
        await WriteRingAsync(RingKeys / 2);
        Assert.Equal(RingKeys / 2, (await ImportAsync("again"))["objects"]);
    }

    [Fact]
    public async Task A_program_that_fills_the_disk_loses_nothing_and_can_make_room_without_closing()
    {
        await using var store = await EmbeddedStore.OpenAsync(disk["store"], new EmbeddedStoreOptions { AutoGc = false });
        var stored = 0;
        async Task StoreAsync()
        {
            using var transaction = await store.Untyped.BeginAsync();
            var id = transaction.NewId();
            transaction.Write(id, new StoredObject("lump", new byte[100_000]));
            transaction.SetRoot($"lump{stored}", id);
            await transaction.CommitAsync();
            stored++;
        }

        var error = await Assert.ThrowsAsync<StoreUnavailableException>(async () =>
        {
            while (true)
            {
                await StoreAsync();
            }
        });
        disk.Fill();

        Assert.Contains("disk is full", error.Message);
        Assert.Equal(stored, (await store.VerifyAsync()).Reachable);
        for (var lump = 0; lump < 30; lump++)
        {
            await TestGraph.UnrootAsync(store.Untyped, $"lump{lump}");
        }

        Assert.Equal(30, (await store.CollectAsync()).Freed);
        await StoreAsync();
        Assert.Equal(stored - 30, (await store.VerifyAsync()).Reachable);
    }

    [Fact]
    public async Task A_store_on_a_read_only_mount_is_read_and_backed_up_and_each_write_names_the_cause()
    {
        await WriteRingAsync(100);
        await ImportAsync("kept");
        await ImportAsync("garbage");
        await PbrAsync("unroot", "garbage");
        disk.MakeReadOnly();

        await AssertCanBeReadAsync(100);
        (await PbrAsync("unroot", "kept")).AssertFailed(1, "its file system is read-only");
        (await PbrAsync("gc")).AssertFailed(1, "its file system is read-only");
        (await ImportAsync("more")).AssertFailed(1, "its file system is read-only");
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_store_of_format_1_is_backed_up_from_a_disk_that_takes_no_migration(bool isReadOnly)
    {
        Directory.CreateDirectory(disk["store"]);
        File.Copy(StoreFiles.OfFormatOne, disk[$"store/{StoreFiles.Database}"]);
        disk.Fill();
        if (isReadOnly)
        {
            disk.MakeReadOnly();
        }

        await AssertCanBeReadAsync(11);
    }

    [Fact]
    public async Task A_first_import_that_does_not_fit_gives_all_its_space_back()
    {
        await WriteRingAsync(RingKeys);
        await File.WriteAllBytesAsync(disk["other"], new byte[10 << 20]);

        (await ImportAsync("ring")).AssertFailed(1, "disk is full");

        Assert.Equal([disk["other"]], Directory.GetFileSystemEntries(disk.Path));
    }

    // Long keys fill the disk with few objects.
    private static string Key(int number) => $"{number:D100}";

    private async Task AssertCanBeReadAsync(long reachable)
    {
        Assert.Equal(reachable, (await PbrAsync("verify"))["reachable"]);
        Assert.InRange((await PbrAsync("backup", elsewhere["backup"]))["objects"], reachable, long.MaxValue);
        await Programs.ToolAsync("restore", elsewhere["backup"], "--store", elsewhere["restored"]);
        Assert.Equal(reachable, (await Programs.ToolAsync("verify", "--json", "--store", elsewhere["restored"]))["reachable"]);
    }

    private Task WriteRingAsync(int keys) =>
        File.WriteAllLinesAsync(
            elsewhere["ring.csv"],
            Enumerable.Range(0, keys).Select(key => $"{Key(key)},{Key((key + 1) % keys)}")
        );

    private Task<Outcome> ImportAsync(string root) =>
        PbrAsync("import", elsewhere["ring.csv"], "--root", $"{root}={Key(0)}", "--bunch-objects", "1000");

    private Task<Outcome> PbrAsync(params string[] arguments) =>
        Programs.ToolAsync([.. arguments, "--json", "--store", disk["store"]]);
}
