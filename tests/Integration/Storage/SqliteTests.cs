using Microsoft.Data.Sqlite;
using OrleansPbr.Storage;
using OrleansPbr.Storage.Sqlite;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Storage;

public sealed class SqliteTests : JournalContract
{
    private readonly TempFolder folder = new();

    [Fact]
    public async Task A_second_opener_is_told_that_the_store_is_open()
    {
        await using var second = await ConnectAsync();

        Assert.Contains("already open", (await Assert.ThrowsAsync<StoreUnavailableException>(second.OpenAsync)).Message);
    }

    [Theory]
    [InlineData("PRAGMA user_version = 99", "format 99")]
    [InlineData("PRAGMA application_id = 5", "not a store")]
    [InlineData(null, "not a store")]
    public async Task A_newer_store_or_another_file_is_refused_untouched(string? change, string message)
    {
        await Database.DisposeAsync();
        var file = folder[SqliteDatabase.FileName];
        if (change is null)
        {
            await File.WriteAllTextAsync(file, new string('x', 5000));
        }
        else
        {
            Execute(folder.Path, change);
        }

        var before = await File.ReadAllBytesAsync(file);
        await using var again = await ConnectAsync();

        Assert.Contains(message, (await Assert.ThrowsAsync<StoreFormatException>(again.OpenAsync)).Message);
        Assert.Equal(before, await File.ReadAllBytesAsync(file));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_log_without_its_database_is_refused_untouched(bool leftEmpty)
    {
        const string Log = $"{SqliteDatabase.FileName}-wal";
        await LeaseAsync();
        using var copy = new TempFolder();
        File.Copy(folder[Log], copy[Log]);
        if (leftEmpty)
        {
            await File.WriteAllBytesAsync(copy[SqliteDatabase.FileName], []);
        }

        var before = await File.ReadAllBytesAsync(copy[Log]);
        await using var partial = new SqliteDatabase(copy.Path);

        Assert.Contains(Log, (await Assert.ThrowsAsync<StoreDamagedException>(partial.OpenAsync)).Message);
        Assert.Equal(before, await File.ReadAllBytesAsync(copy[Log]));
    }

    [Fact]
    public async Task A_full_disk_fails_only_the_commit_that_does_not_fit()
    {
        var held = await TakeAsync(1);
        await ((SqliteDatabase)Database).Writer.RunAsync(WriteMode.Alone, session =>
            session.Number("PRAGMA max_page_count = 100")
        );

        var before = CommitAsync(Commit(Part(held, new byte[10])));
        var large = CommitAsync(Commit(Part(held, new byte[1 << 20])));
        var after = CommitAsync(Commit(Part(held, new byte[20])));

        Assert.Contains("full", (await Assert.ThrowsAsync<StoreUnavailableException>(() => large)).Message);
        await Task.WhenAll(before, after);
        Assert.Equal([10, 20], (await Journal.ReadJournalAsync(1))!.Entries.Select(entry => entry.Record.Length));
    }

    [Fact]
    public async Task A_group_that_landed_though_its_commit_failed_is_not_run_again()
    {
        var commit = Commit(Part(await TakeAsync(1), [1]));
        var writer = ((SqliteDatabase)Database).Writer;
        using var slowDisk = new Barrier(2);
        var stalled = writer.RunAsync(WriteMode.Alone, _ =>
        {
            slowDisk.SignalAndWait();
            return slowDisk.SignalAndWait(TimeSpan.FromMinutes(2));
        });
        slowDisk.SignalAndWait();

        var landing = CommitAsync(commit);
        var landsEarly = writer.RunAsync(WriteMode.Durable, session =>
        {
            session.ExecuteOnce("COMMIT");
            return true;
        });
        slowDisk.SignalAndWait();

        await stalled;
        await Assert.ThrowsAsync<StoreUnavailableException>(() => landsEarly);
        await Assert.ThrowsAsync<StoreUnavailableException>(() => landing);
        var settled = await SettleAsync(commit);
        Assert.Equal((CommitStatus.Committed, commit.Tag), (settled.Status, settled.Landmark.Tag));
        Assert.Single((await Journal.ReadJournalAsync(1))!.Entries);
    }

    [Fact]
    public async Task A_settle_waits_for_a_slow_disk_only_if_its_own_commit_is_being_written()
    {
        var held = await TakeAsync(1);
        var (landed, writing, unsent) = (Commit(Part(held, [1])), Commit(Part(held, [2])), Commit(Part(held, [3])));
        var outcome = await CommitAsync(landed);
        var writer = ((SqliteDatabase)Database).Writer;
        using var slowDisk = new Barrier(2);
        bool Stall(SqliteSession session)
        {
            slowDisk.SignalAndWait();
            return slowDisk.SignalAndWait(TimeSpan.FromMinutes(1));
        }

        // The first stall makes the commit share a transaction with the second.
        var first = writer.RunAsync(WriteMode.Alone, Stall);
        slowDisk.SignalAndWait();
        var landing = CommitAsync(writing);
        var second = writer.RunAsync(WriteMode.Durable, Stall);
        slowDisk.SignalAndWait();
        slowDisk.SignalAndWait();

        var settling = SettleAsync(writing);
        Assert.Equal(outcome, await SettleAsync(landed));
        Assert.Equal(CommitStatus.Refused, (await SettleAsync(unsent)).Status);
        Assert.False(second.IsCompleted || settling.IsCompleted);
        slowDisk.SignalAndWait();

        await Task.WhenAll(first, second);
        Assert.Equal(CommitStatus.Committed, (await landing).Status);
        Assert.Equal(await landing, await settling);
    }

    public override async ValueTask DisposeAsync()
    {
        await base.DisposeAsync();
        folder.Dispose();
    }

    internal static void Execute(string store, string sql)
    {
        using var connection = new SqliteConnection($"Data Source={Path.Combine(store, SqliteDatabase.FileName)};Pooling=false");
        connection.Open();
        using var command = new SqliteCommand(sql, connection);
        command.ExecuteNonQuery();
    }

    private protected override Task<IDatabase> ConnectAsync() => Task.FromResult<IDatabase>(new SqliteDatabase(folder.Path));
}
