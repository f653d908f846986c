using OrleansPbr.Storage.Sqlite;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Storage;

/// <summary>Folders that were copied, cut or damaged.</summary>
public sealed class SqliteFileTests : IDisposable
{
    private readonly TempFolder folder = new();

    private string Store => folder["store"];

    private string Copy => folder["copy"];

    public void Dispose() => folder.Dispose();

    [Fact]
    public async Task Asking_whether_a_store_exists_creates_nothing()
    {
        await using var database = new SqliteDatabase(Store);

        Assert.False(await database.ExistsAsync());
        Assert.False(Directory.Exists(Store));
        await database.OpenAsync();
        Assert.True(await database.ExistsAsync());
    }

    [Fact]
    public async Task An_older_copy_does_not_pass_for_the_store_once_its_timestamps_have_caught_up()
    {
        await WriteAndCloseAsync();
        StoreFiles.Copy(Store, Copy);
        await using var original = await OpenedSqlite.InAsync(Store);
        await using var older = await OpenedSqlite.InAsync(Copy);

        var lost = await original.AppendAsync(1, [2]);
        var instead = await older.AppendAsync(1, [3]);

        Assert.Equal(lost.Timestamp, instead.Timestamp);
        Assert.False(await older.Journal.FindAsync(lost));
        Assert.Null(await older.Journal.ReadSnapshotAsync(original.Witness));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_store_whose_folder_is_deleted_or_replaced_takes_no_more_commits(bool isReplaced)
    {
        Assert.SkipWhen(OperatingSystem.IsWindows(), "Windows deletes no file that is open.");
        await WriteAndCloseAsync();
        await Command.RunAsync("cp", "-a", Store, Copy);
        await using (var open = await OpenedSqlite.InAsync(Store))
        {
            await open.AppendAsync(2, [1]);
            Directory.Delete(Store, recursive: true);
            if (isReplaced)
            {
                Directory.Move(Copy, Store);
            }

            var error = await Assert.ThrowsAsync<StoreUnavailableException>(() => open.AppendAsync(2, [2]));
            Assert.Contains("deleted, moved or replaced", error.Message);
        }

        Assert.Equal(isReplaced, Directory.Exists(Store));
    }

    [Fact]
    public async Task A_closed_copy_that_is_put_over_a_crashed_store_does_not_get_its_log()
    {
        await WriteAndCloseAsync();
        StoreFiles.Copy(Store, Copy);
        await using (var open = await OpenedSqlite.InAsync(Store))
        {
            await open.AppendAsync(2, [1]);
            StoreFiles.Copy(Store, folder["crashed"], StoreFiles.Database, StoreFiles.Log);
        }

        foreach (var file in new DirectoryInfo(Copy).GetFiles())
        {
            file.CopyTo(Path.Combine(folder["crashed"], file.Name), overwrite: true);
        }

        await using var restored = await OpenedSqlite.InAsync(folder["crashed"]);
        Assert.NotEmpty(await restored.RecordsAsync(1));
        Assert.Empty(await restored.RecordsAsync(2));
    }

    [Fact]
    public async Task A_folder_that_was_copied_while_open_has_every_commit()
    {
        await using (var open = await OpenedSqlite.InAsync(Store))
        {
            // Enough for the log to be copied into the database on the way.
            for (var i = 0; i < 12; i++)
            {
                await open.AppendAsync(1, new byte[1 << 20]);
                StoreFiles.Copy(Store, folder[$"copy{i}"], StoreFiles.Database, StoreFiles.Log);
                await using var copy = await OpenedSqlite.InAsync(folder[$"copy{i}"]);
                Assert.Equal(i + 1, (await copy.RecordsAsync(1)).Length);
            }
        }

        // Closing took the log in, so the database alone is whole.
        StoreFiles.Copy(folder["copy11"], Copy, StoreFiles.Database);
        await using var alone = await OpenedSqlite.InAsync(Copy);
        Assert.Equal(12, (await alone.RecordsAsync(1)).Length);
    }

    [Theory]
    [InlineData(false, null)]
    [InlineData(true, null)]
    [InlineData(true, 0)]
    [InlineData(true, 1)]
    [InlineData(true, 4000)]
    public async Task A_database_without_the_log_of_its_newest_commits_is_refused_untouched(bool wasClosedOnce, int? logBytes)
    {
        if (wasClosedOnce)
        {
            await WriteAndCloseAsync();
        }

        await using var open = await OpenedSqlite.InAsync(Store);
        await open.AppendAsync(1, [2]);
        StoreFiles.Copy(Store, Copy, StoreFiles.Database);
        if (logBytes is { } length)
        {
            StoreFiles.Copy(Store, Copy, StoreFiles.Log);
            StoreFiles.Cut(Path.Combine(Copy, StoreFiles.Log), length);
        }

        await AssertRefusedUntouchedAsync(Copy, $"its log {StoreFiles.Log}");
    }

    [Fact]
    public async Task Commits_whose_log_is_gone_for_good_can_be_given_up()
    {
        await WriteAndCloseAsync();
        await using var open = await OpenedSqlite.InAsync(Store);
        await open.AppendAsync(1, [2]);
        StoreFiles.Copy(Store, Copy, StoreFiles.Database);

        SqliteTests.Execute(Copy, "UPDATE store SET needs_log = 0");

        await using var copy = await OpenedSqlite.InAsync(Copy);
        Assert.Equal([[1]], await copy.RecordsAsync(1));
    }

    [Theory]
    [InlineData(0, "is empty")]
    [InlineData(1, "is cut short")]
    [InlineData(100, "is cut short")]
    [InlineData(4096, "is cut short")]
    [InlineData(-4096, "is cut short")]
    [InlineData(-1, "is cut short")]
    public async Task A_cut_database_is_refused_untouched(int length, string says)
    {
        await WriteAndCloseAsync();
        StoreFiles.Copy(Store, Copy, StoreFiles.Database);
        var file = Path.Combine(Copy, StoreFiles.Database);
        StoreFiles.Cut(file, length >= 0 ? length : new FileInfo(file).Length + length);

        await AssertRefusedUntouchedAsync(Copy, says);
    }

    [Fact]
    public async Task Reading_a_store_changes_no_file()
    {
        await WriteAndCloseAsync();
        var before = StoreFiles.Fingerprint(Store);

        await using (var open = await OpenedSqlite.InAsync(Store))
        {
            Assert.Single(await open.ReadAllAsync());
            Assert.True(await open.Journal.DropAsync(open.Witness, await open.TakeAsync(99), emptySince: 0));
        }

        Assert.Equal(before, StoreFiles.Fingerprint(Store));
    }

    [Fact]
    public async Task Damaged_pages_of_one_bunch_leave_the_others_readable()
    {
        var marked = Enumerable.Repeat((byte)0xA5, 3000).ToArray();
        await using (var open = await OpenedSqlite.InAsync(Store))
        {
            await open.AppendAsync(1, new byte[3000]);
            await open.AppendAsync(2, marked);
            await open.AppendAsync(3, new byte[3000]);
        }

        StoreFiles.ZeroPagesWith(Store, marked);
        await using var damaged = await OpenedSqlite.InAsync(Store);

        Assert.Contains("bunch 2", (await Assert.ThrowsAsync<StoreDamagedException>(() => damaged.RecordsAsync(2))).Message);
        Assert.Equal([1, 2, 3], (await damaged.Journal.ListBunchesAsync()).Select(stored => stored.Bunch));
        Assert.Single(await damaged.RecordsAsync(1));
        Assert.Single(await damaged.RecordsAsync(3));
        Assert.Equal(1, (await damaged.Journal.TakeLeaseAsync(damaged.Witness)).Number);
    }

    [Fact]
    public async Task A_migrated_store_has_a_format_that_release_1_refuses()
    {
        Directory.CreateDirectory(Store);
        File.Copy(StoreFiles.OfFormatOne, Path.Combine(Store, StoreFiles.Database));

        await (await OpenedSqlite.InAsync(Store)).DisposeAsync();

        var header = await File.ReadAllBytesAsync(Path.Combine(Store, StoreFiles.Database));
        Assert.Equal([0, 0, 0, 2], header[60..64]);
    }

    private static async Task AssertRefusedUntouchedAsync(string store, string says)
    {
        var before = StoreFiles.Fingerprint(store);

        var error = await Assert.ThrowsAsync<StoreDamagedException>(() => OpenedSqlite.InAsync(store));

        Assert.Contains(says, error.Message);
        Assert.Equal(before, StoreFiles.Fingerprint(store));
    }

    private async Task WriteAndCloseAsync()
    {
        await using var open = await OpenedSqlite.InAsync(Store);
        await open.AppendAsync(1, [1]);
    }
}
