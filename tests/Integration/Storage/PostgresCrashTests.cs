using Npgsql;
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
        await before.Journal.TakeLeaseAsync();
        await TestPostgres.ExecuteAsync(postgres, "CHECKPOINT");

        // The first draw after a checkpoint logs the next ones too, and this one never has that written to disk.
        await using var other = new NpgsqlConnection(postgres + ";Pooling=false");
        await other.OpenAsync();
        await using var draw = new NpgsqlCommand("BEGIN; SELECT nextval('pbr.leases')", other);
        await draw.ExecuteNonQueryAsync();
        var given = await before.Journal.TakeLeaseAsync();
        await TestPostgres.RestartAsync(postgres);

        await using var after = new PostgresDatabase(postgres);
        await after.OpenAsync();
        Assert.InRange(await after.Journal.TakeLeaseAsync(), given + 1, long.MaxValue);
    }
}
