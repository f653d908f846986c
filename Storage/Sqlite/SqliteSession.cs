using Microsoft.Data.Sqlite;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>The one row of the table <c>store</c>.</summary>
internal record struct StoreCounters(long Newest, long Epochs, long Leases, long Takeovers, long DroppedFloor, long Forgotten);

/// <summary>A connection that keeps its statements prepared. Arguments are named <c>$1</c>, <c>$2</c> and so on. For one thread.</summary>
internal sealed class SqliteSession(SqliteConnection connection) : IDisposable
{
    private readonly Dictionary<string, SqliteCommand> prepared = [];

    /// <summary>Work changes these in memory, and the writer stores them once for each transaction.</summary>
    public StoreCounters Counters;

    public bool InTransaction => SQLitePCL.raw.sqlite3_get_autocommit(connection.Handle) == 0;

    public int Execute(string sql, params ReadOnlySpan<object?> arguments)
    {
        var command = Bind(sql, arguments);
        var changed = command.ExecuteNonQuery();

        // A kept command must not keep a large record alive.
        command.Parameters.Clear();
        return changed;
    }

    /// <summary>Runs statements that must not stay prepared: most pragmas act while they are compiled.</summary>
    public void ExecuteOnce(string sql)
    {
        using var command = new SqliteCommand(sql, connection);
        using var reader = command.ExecuteReader();
        while (reader.Read() || reader.NextResult()) { }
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

    public void Dispose()
    {
        foreach (var command in prepared.Values)
        {
            command.Dispose();
        }

        connection.Dispose();
    }

    private SqliteCommand Bind(string sql, ReadOnlySpan<object?> arguments)
    {
        if (!prepared.TryGetValue(sql, out var command))
        {
            prepared[sql] = command = new SqliteCommand(sql, connection);
        }

        command.Parameters.Clear();
        for (var i = 0; i < arguments.Length; i++)
        {
            command.Parameters.AddWithValue($"${i + 1}", arguments[i] ?? DBNull.Value);
        }

        return command;
    }
}
