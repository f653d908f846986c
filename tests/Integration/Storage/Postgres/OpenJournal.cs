using Microsoft.Extensions.Logging;
using OrleansPbr.Storage;
using OrleansPbr.Storage.Postgres;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.Storage.Postgres;

/// <summary>A database as one silo uses it: joined, and with the epoch of bunch 1.</summary>
internal sealed class OpenJournal(PostgresDatabase database, Witness witness, long epoch) : IAsyncDisposable
{
    public PostgresDatabase Database => database;

    public IJournal Journal => database.Journal;

    public Witness Witness => witness;

    public static async Task<OpenJournal> OpenAsync(string postgres, string? schema = null, ILogger? log = null)
    {
        var database = new PostgresDatabase(postgres, schema, log);
        await database.OpenAsync();
        var witness = (await database.Journal.JoinAsync(default)).Witness;
        return new OpenJournal(database, witness, (await database.Journal.TakeEpochAsync(witness, 1)).Epoch);
    }

    /// <summary>Gives the one line with which opening fails.</summary>
    public static async Task<string> RefusalOfAsync(string postgres, string? schema = null)
    {
        await using var database = new PostgresDatabase(postgres, schema);
        var error = await Assert.ThrowsAnyAsync<PbrException>(database.OpenAsync);
        Assert.DoesNotContain('\n', error.Message);
        return error.Message;
    }

    public JournalCommit NewCommit() => new(Guid.NewGuid(), Landmark.NewTag(), 0, [new(1, epoch, [1], Marks.None)]);

    public async Task<CommitOutcome> CommitAsync(JournalCommit? commit = null) =>
        Assert.Single(await Journal.CommitAsync(witness, [commit ?? NewCommit()]));

    public async Task<CommitOutcome> SettleAsync(JournalCommit commit) =>
        Assert.Single(await Journal.SettleAsync([new(commit.Id, commit.Snapshot)]));

    public async Task<int> CountRecordsAsync() => (await Journal.ReadJournalAsync(1))!.Entries.Count;

    public ValueTask DisposeAsync() => database.DisposeAsync();
}
