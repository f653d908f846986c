using Microsoft.Data.Sqlite;
using SQLitePCL;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>The one row of the table <c>store</c>.</summary>
internal record struct StoreCounters(long Newest, long Leases, long DroppedFloor, long Forgotten);

/// <summary>
/// An open connection that keeps its statements prepared. Arguments are named <c>$1</c>, <c>$2</c> and so on. For one thread.
/// </summary>
internal sealed class SqliteSession : IDisposable
{
    private const int CacheWrites = 9;
    private const int NoCheckpointOnClose = 1006;

    private readonly Dictionary<string, SqliteCommand> prepared = [];
    private readonly KeptConnection connection;

    /// <summary>Work changes these in memory, and they are stored with the next transaction that writes.</summary>
    public StoreCounters Counters;

    public SqliteSession(string connectionString)
    {
        connection = new KeptConnection(connectionString);
        connection.Open();
    }

    /// <summary>May be lent out. Closing or disposing it does nothing.</summary>
    public SqliteConnection Connection => connection;

    public bool InTransaction => raw.sqlite3_get_autocommit(connection.Handle) == 0;

    public int RowsChanged => raw.sqlite3_total_changes(connection.Handle);

    /// <summary>How many pages went into the log since the last call.</summary>
    public int TakePagesWritten()
    {
        SqliteException.ThrowExceptionForRC(
            raw.sqlite3_db_status(connection.Handle, CacheWrites, out var pages, out _, resetFlg: 1),
            connection.Handle
        );
        return pages;
    }

    /// <summary>Whether closing leaves the log as it is. Otherwise SQLite copies it into the database and deletes it.</summary>
    public void KeepLogOnClose(bool keep) =>
        SqliteException.ThrowExceptionForRC(
            raw.sqlite3_db_config(connection.Handle, NoCheckpointOnClose, keep ? 1 : 0, out _),
            connection.Handle
        );

    public int Execute(string sql, params ReadOnlySpan<object?> arguments)
    {
        var command = Bind(sql, arguments);
        var changed = command.ExecuteNonQuery();

        // A kept command must not keep a large record alive.
        for (var i = 0; i < arguments.Length; i++)
        {
            command.Parameters[i].Value = null;
        }

        return changed;
    }

    /// <summary>Runs statements that must not stay prepared: most pragmas act while they are compiled.</summary>
    public void ExecuteOnce(string sql)
    {
        using var command = new SqliteCommand(sql, connection);
        using var reader = command.ExecuteReader();
        do
        {
            while (reader.Read()) { }
        } while (reader.NextResult());
    }

    public long? Number(string sql, params ReadOnlySpan<object?> arguments) => Bind(sql, arguments).ExecuteScalar() as long?;

    public List<T> Query<T>(string sql, Func<SqliteDataReader, T> readRow, params ReadOnlySpan<object?> arguments)
    {
        var rows = new List<T>();
        using var reader = Bind(sql, arguments).ExecuteReader();
        while (reader.Read())
        {
            rows.Add(readRow(reader));
        }

        return rows;
    }

    /// <summary>Undoes the open transaction, unless SQLite has done so already.</summary>
    public void RollBack()
    {
        if (InTransaction)
        {
            Execute("ROLLBACK");
        }
    }

    public void Dispose()
    {
        foreach (var command in prepared.Values)
        {
            command.Dispose();
        }

        connection.CloseForGood();
    }

    private SqliteCommand Bind(string sql, ReadOnlySpan<object?> arguments)
    {
        if (!prepared.TryGetValue(sql, out var command))
        {
            command = new SqliteCommand(sql, connection);
            for (var number = 1; number <= arguments.Length; number++)
            {
                command.Parameters.Add(new SqliteParameter { ParameterName = $"${number}" });
            }

            prepared[sql] = command;
        }

        for (var i = 0; i < arguments.Length; i++)
        {
            command.Parameters[i].Value = arguments[i] ?? DBNull.Value;
        }

        return command;
    }

    // Opening an open SqliteConnection does nothing, and disposing one only closes it.
    private sealed class KeptConnection(string connectionString) : SqliteConnection(connectionString)
    {
        public override void Close() { }

        public void CloseForGood() => base.Close();
    }
}
