using OrleansPbr.Storage.Postgres;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Processes;

namespace OrleansPbr.Tests.Storage;

[Collection(nameof(RealProcesses))]
public sealed class PostgresCrashTests
{
    [Fact]
    public async Task A_lease_is_not_given_again_after_a_crash()
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();
        await using var before = new PostgresDatabase(postgres);
        await before.OpenAsync();
        var witness = (await before.Journal.JoinAsync(default)).Witness;
        await before.Journal.TakeLeaseAsync(witness);
        await TestPostgres.ExecuteAsync(postgres, "CHECKPOINT");
        var given = await before.Journal.TakeLeaseAsync(witness);
        await TestPostgres.RestartAsync(postgres);

        await using var after = new PostgresDatabase(postgres);
        await after.OpenAsync();
        var joined = await after.Journal.JoinAsync(default);
        Assert.True(await after.Journal.FindAsync(given.Landmark));
        Assert.InRange((await after.Journal.TakeLeaseAsync(joined.Witness)).Number, given.Number + 1, long.MaxValue);
    }
}
