using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Storage;

/// <summary>The journal on a real file system that is full or read-only.</summary>
public sealed class SqliteDiskTests
{
    [Theory]
    [InlineData(3_000)]
    [InlineData(200_000)]
    public async Task A_store_that_filled_its_disk_keeps_every_commit_and_can_be_shrunk(int recordBytes)
    {
        using var disk = new SmallDisk();
        var landed = await FillAsync(disk.Path, recordBytes);
        disk.Fill();

        await using var open = await OpenedSqlite.InAsync(disk.Path);
        var stored = await open.Journal.ListBunchesAsync();
        await open.Journal.TakeLeaseAsync(open.Witness);
        var unrooted = await open.AppendAsync(0, [1], makesRoom: true);
        foreach (var bunch in stored.Skip(2))
        {
            Assert.True(await open.Journal.DropAsync(open.Witness, await open.TakeAsync(bunch.Bunch), unrooted.Timestamp));
        }

        await open.Journal.ReclaimSpaceAsync();

        Assert.InRange((long)landed * recordBytes, 4 << 20, 12 << 20);
        Assert.Equal((long)landed * recordBytes, stored.Sum(bunch => bunch.JournalBytes));
        Assert.InRange(disk.FreeBytes, 4 << 20, 12 << 20);
        await open.AppendAsync(1, new byte[1 << 20]);
    }

    [Fact]
    public async Task Writes_go_on_once_another_program_gives_its_space_back()
    {
        using var disk = new SmallDisk();
        await using var open = await OpenedSqlite.InAsync(disk.Path);
        await open.AppendAsync(1, [1]);
        disk.Fill();

        var error = await Assert.ThrowsAsync<StoreUnavailableException>(() => open.AppendAsync(1, new byte[500_000]));
        disk.Unfill();
        await open.AppendAsync(1, [2]);

        Assert.Contains("disk is full", error.Message);
        Assert.Equal([[1], [2]], await open.RecordsAsync(1));
    }

    [Theory]
    [InlineData(false, false)]
    [InlineData(false, true)]
    [InlineData(true, false)]
    [InlineData(true, true)]
    public async Task A_store_can_be_read_where_nothing_can_be_written(bool isReadOnly, bool hasCrashed)
    {
        using var disk = new SmallDisk();
        using var original = new TempFolder();
        await using var writer = await OpenedSqlite.InAsync(original.Path);
        var checkpoint = await writer.AppendAsync(1, [1]);
        await writer.Database.Checkpoints.WriteAsync(writer.Witness, 1, checkpoint.Timestamp, [7]);
        await writer.Journal.TrimAsync(writer.Witness, await writer.TakeAsync(1), checkpoint.Timestamp);
        await writer.AppendAsync(1, [2]);
        if (!hasCrashed)
        {
            await writer.DisposeAsync();
        }

        StoreFiles.Copy(original.Path, disk.Path, hasCrashed ? [StoreFiles.Database, StoreFiles.Log] : [StoreFiles.Database]);
        Block(disk, isReadOnly);

        for (var opening = 0; opening < 2; opening++)
        {
            await using var open = await OpenedSqlite.InAsync(disk.Path);
            await AssertWriteFailsAsync(open, isReadOnly);
            await open.Journal.TakeLeaseAsync(open.Witness);
            Assert.Equal(["1 07 02"], await open.ReadAllAsync());
        }
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_store_of_format_1_is_read_as_it_is_where_it_cannot_be_migrated(bool isReadOnly)
    {
        using var disk = new SmallDisk();
        using var roomy = new TempFolder();
        File.Copy(StoreFiles.OfFormatOne, disk[StoreFiles.Database]);
        File.Copy(StoreFiles.OfFormatOne, roomy[StoreFiles.Database]);
        await using var migrated = await OpenedSqlite.InAsync(roomy.Path);
        Block(disk, isReadOnly);

        await using (var open = await OpenedSqlite.InAsync(disk.Path))
        {
            await AssertWriteFailsAsync(open, isReadOnly);
            Assert.NotEmpty(await open.ReadAllAsync());
            Assert.Equal(await migrated.ReadAllAsync(), await open.ReadAllAsync());
        }

        var original = await File.ReadAllBytesAsync(StoreFiles.OfFormatOne);
        Assert.Equal(original, await File.ReadAllBytesAsync(disk[StoreFiles.Database]));
    }

    [Fact]
    public async Task A_store_that_could_not_be_migrated_is_migrated_by_the_first_write_that_fits()
    {
        using var disk = new SmallDisk();
        File.Copy(StoreFiles.OfFormatOne, disk[StoreFiles.Database]);
        disk.Fill();
        await using (var open = await OpenedSqlite.InAsync(disk.Path))
        {
            disk.Unfill();
            await open.AppendAsync(5, [5]);
        }

        await using var again = await OpenedSqlite.InAsync(disk.Path);
        Assert.Equal([[5]], await again.RecordsAsync(5));
    }

    [Theory]
    [InlineData(false, "disk is full")]
    [InlineData(true, "read-only")]
    public async Task No_store_is_begun_where_nothing_can_be_written(bool isReadOnly, string says)
    {
        using var disk = new SmallDisk();
        Block(disk, isReadOnly);

        var error = await Assert.ThrowsAsync<StoreUnavailableException>(() => OpenedSqlite.InAsync(disk["store"]));

        Assert.Contains(says, error.Message, StringComparison.OrdinalIgnoreCase);
        Assert.False(File.Exists(disk[$"store/{StoreFiles.Database}"]));
    }

    private static void Block(SmallDisk disk, bool isReadOnly)
    {
        if (isReadOnly)
        {
            disk.MakeReadOnly();
        }
        else
        {
            disk.Fill();
        }
    }

    private static async Task AssertWriteFailsAsync(OpenedSqlite open, bool isReadOnly)
    {
        var error = await Assert.ThrowsAsync<StoreUnavailableException>(() => open.AppendAsync(1, [3]));
        Assert.Contains(isReadOnly ? "file system is read-only" : "disk is full", error.Message);
    }

    private static async Task<int> FillAsync(string folder, int recordBytes)
    {
        await using var open = await OpenedSqlite.InAsync(folder);
        var landed = 0;
        var error = await Assert.ThrowsAsync<StoreUnavailableException>(async () =>
        {
            for (; ; landed++)
            {
                await open.AppendAsync(1 + (landed % 50), new byte[recordBytes]);
            }
        });
        Assert.Contains("disk is full", error.Message);
        return landed;
    }
}
