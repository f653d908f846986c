using OrleansPbr.Storage;
using OrleansPbr.Storage.Sqlite;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.Storage;

/// <summary>The journal in a folder, as one silo uses it.</summary>
internal sealed class OpenedSqlite(SqliteDatabase database, Snapshot joined) : IAsyncDisposable
{
    public SqliteDatabase Database => database;

    public IJournal Journal => database.Journal;

    public Witness Witness => joined.Witness;

    public static async Task<OpenedSqlite> InAsync(string folder)
    {
        var database = new SqliteDatabase(folder);
        await database.OpenAsync();
        return new OpenedSqlite(database, await database.Journal.JoinAsync(default));
    }

    public async Task<BunchEpoch> TakeAsync(long bunch) => new(bunch, (await Journal.TakeEpochAsync(Witness, bunch)).Epoch);

    public async Task<Landmark> AppendAsync(long bunch, byte[] record, bool makesRoom = false)
    {
        var part = new CommitPart(bunch, (await TakeAsync(bunch)).Epoch, record, Marks.None);
        var snapshot = (await Journal.JoinAsync(Witness)).Timestamp;
        var commit = new JournalCommit(Guid.CreateVersion7(), Landmark.NewTag(), snapshot, [part]) { MakesRoom = makesRoom };
        var outcome = Assert.Single(await Journal.CommitAsync(Witness, [commit]));
        Assert.Equal(CommitStatus.Committed, outcome.Status);
        return outcome.Landmark;
    }

    public async Task<byte[][]> RecordsAsync(long bunch) =>
        [.. (await Journal.TakeEpochAsync(Witness, bunch)).Journal.Entries.Select(entry => entry.Record)];

    /// <summary>Each bunch with the bytes of its checkpoint and records.</summary>
    public async Task<List<string>> ReadAllAsync()
    {
        var found = new List<string>();
        foreach (var stored in await Journal.ListBunchesAsync())
        {
            var log = (await Journal.TakeEpochAsync(Witness, stored.Bunch)).Journal;
            var checkpoint = log.Checkpoint is { } at ? await database.Checkpoints.ReadAsync(stored.Bunch, at) : [];
            var records = log.Entries.Select(entry => Convert.ToHexString(entry.Record));
            found.Add($"{stored.Bunch} {Convert.ToHexString(checkpoint!)} {string.Join(' ', records)}");
        }

        return found;
    }

    public ValueTask DisposeAsync() => database.DisposeAsync();
}
