using System.Data.Common;
using Microsoft.Data.Sqlite;
using OrleansPbr.Storage.Checkpoints;
using OrleansPbr.Transactions;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>
/// Checkpoints are written in the writer's transactions. They are read beside it, so that a large one holds up no commit, unless
/// the disk allows no second connection.
/// </summary>
internal sealed class SqliteCheckpoints : ICheckpointStore
{
    private const string Invariant = "System.Data.SQLite";

    private readonly SqliteWriter writer;
    private readonly SqliteErrors errors;
    private readonly AdoNetCheckpoints onWriter;
    private readonly AdoNetCheckpoints? beside;

    public SqliteCheckpoints(SqliteWriter writer, SqliteConnection connection, string? sideConnection, SqliteErrors errors)
    {
        this.writer = writer;
        this.errors = errors;
        onWriter = new AdoNetCheckpoints(Invariant, new Lender(connection), ReadOnWriterAsync, WriteOnWriterAsync);
        if (sideConnection is not null)
        {
            var source = SqliteFactory.Instance.CreateDataSource(sideConnection);
            beside = new AdoNetCheckpoints(Invariant, source, Task.Run, WriteOnWriterAsync);
        }
    }

    public Task StartAsync() => Task.WhenAll(onWriter.StartAsync(), beside?.StartAsync() ?? Task.CompletedTask);

    public Task WriteAsync(Witness witness, long bunch, long timestamp, byte[] checkpoint) =>
        onWriter.WriteAsync(witness, bunch, timestamp, checkpoint);

    public async Task<byte[]?> ReadAsync(long bunch, long timestamp)
    {
        try
        {
            return await (beside ?? onWriter).ReadAsync(bunch, timestamp).ConfigureAwait(false);
        }
        catch (Exception error) when (error is StoreDamagedException || SqliteErrors.IsDamage(error))
        {
            throw errors.DamagedAt(bunch);
        }
        catch (SqliteException error)
        {
            throw errors.Explain(error);
        }
    }

    private static bool Wait(Func<Task> work)
    {
        work().GetAwaiter().GetResult();
        return true;
    }

    private Task<bool> ReadOnWriterAsync(Func<Task> work) => writer.RunAsync(WriteMode.Alone, _ => Wait(work));

    // Alone, so that commits do not fail with one that does not fit.
    private Task<bool> WriteOnWriterAsync(Witness witness, int bytes, Func<Task> work) => writer.RunAsync(WriteMode.Alone, _ =>
        {
            writer.History.Require(witness);
            return writer.Disk.Transact(WriteMode.Durable | WriteMode.MakesRoom, _ => Wait(work));
        });

    private sealed class Lender(SqliteConnection connection) : DbDataSource
    {
        public override string ConnectionString => connection.ConnectionString;

        protected override DbConnection CreateDbConnection() => connection;
    }
}
