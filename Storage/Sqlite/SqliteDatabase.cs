using Microsoft.Data.Sqlite;
using OrleansPbr.Storage.Checkpoints;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>A store in a folder, which one process at a time may open.</summary>
internal sealed class SqliteDatabase : IDatabase
{
    public const string FileName = "store.db";

    private const string LogName = $"{FileName}-wal";
    private const int ApplicationId = 0x50425231;
    private const int Corrupt = 11;
    private const int NotADatabase = 26;

    private readonly string folder;
    private readonly string connectionString;
    private readonly AdoNetCheckpoints checkpoints;
    private readonly Lazy<Task> opening;
    private FileStream? folderLock;
    private SqliteWriter? writer;

    public SqliteDatabase(string folder)
    {
        this.folder = Path.GetFullPath(folder);
        connectionString = new SqliteConnectionStringBuilder
        {
            DataSource = Path.Combine(this.folder, FileName),
            Pooling = false,
        }.ToString();
        Journal = new SqliteJournal(this);
        checkpoints = new AdoNetCheckpoints(
            "System.Data.SQLite",
            SqliteFactory.Instance.CreateDataSource(connectionString),
            read: GuardAsync,
            write: work => Writer.RunAsync(WriteMode.Alone, _ =>
                {
                    work().GetAwaiter().GetResult();
                    return true;
                })
        );
        opening = new Lazy<Task>(() =>
            GuardAsync(() =>
            {
                Open();
                return checkpoints.StartAsync();
            })
        );
    }

    public IJournal Journal { get; }

    public ICheckpointStore Checkpoints => checkpoints;

    public Guid Secret { get; } = Guid.NewGuid();

    public SqliteWriter Writer => writer ?? throw new StoreUnavailableException($"The store in {folder} is not open.");

    public Task OpenAsync() => opening.Value;

    public async ValueTask DisposeAsync()
    {
        if (Interlocked.Exchange(ref writer, null) is { } open)
        {
            await open.DisposeAsync().ConfigureAwait(false);
        }

        folderLock?.Dispose();
    }

    private void Open()
    {
        Directory.CreateDirectory(folder);
        var lockPath = Path.Combine(folder, "store.lock");
        try
        {
            folderLock = new FileStream(lockPath, FileMode.OpenOrCreate, FileAccess.Write, FileShare.None);
        }
        catch (IOException) when (File.Exists(lockPath))
        {
            throw new StoreUnavailableException(
                $"The store in {folder} is already open, in this process or another. Close it there, or reach it through a gateway."
            );
        }

        var connection = new SqliteConnection(connectionString);
        var session = new SqliteSession(connection);
        try
        {
            RefuseLogWithoutDatabase();
            connection.Open();
            Migrate(session);
            writer = new SqliteWriter(session, Explain);
        }
        catch
        {
            session.Dispose();
            folderLock.Dispose();
            throw;
        }
    }

    // SQLite would delete the log, which may hold the last copy of commits, and start an empty store.
    private void RefuseLogWithoutDatabase()
    {
        bool HasBytes(string name) => new FileInfo(Path.Combine(folder, name)) is { Exists: true, Length: > 0 };
        if (HasBytes(LogName) && !HasBytes(FileName))
        {
            throw new StoreDamagedException(
                $"The file {FileName} in {folder} is missing or empty, but its log {LogName} is there. Put the file back, or use another folder."
            );
        }
    }

    private void Migrate(SqliteSession session)
    {
        var scripts = Migrations.For("Sqlite");
        var format = session.Number("SELECT user_version FROM pragma_user_version") ?? 0;
        if (
            session.Number("SELECT application_id FROM pragma_application_id") != ApplicationId
            && (format != 0 || session.Number("SELECT count(*) FROM sqlite_schema") > 0)
        )
        {
            throw NotAStore();
        }

        if (format > scripts.Count)
        {
            throw Migrations.TooNew($"The store in {folder}", format, scripts.Count);
        }

        session.ExecuteOnce(
            """
            PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
            PRAGMA journal_size_limit = 16777216
            """
        );
        for (; format < scripts.Count; format++)
        {
            session.ExecuteOnce(
                $"BEGIN; {scripts[(int)format]}; PRAGMA application_id = {ApplicationId}; PRAGMA user_version = {format + 1}; COMMIT"
            );
        }
    }

    private async Task GuardAsync(Func<Task> work)
    {
        try
        {
            // SQLite blocks its caller, even in the methods that are called async.
            await Task.Run(work).ConfigureAwait(false);
        }
        catch (Exception error) when (Explain(error) is var explained && explained != error)
        {
            throw explained;
        }
    }

    private Exception Explain(Exception error) =>
        error switch
        {
            SqliteException { SqliteErrorCode: NotADatabase } => NotAStore(),
            SqliteException { SqliteErrorCode: Corrupt } => new StoreDamagedException(
                $"The file {FileName} in {folder} is damaged. Restore it from a copy."
            ),
            SqliteException or IOException or UnauthorizedAccessException => new StoreUnavailableException(
                $"The store in {folder} cannot be used: {error.Message.ReplaceLineEndings(" ")}"
            ),
            _ => error,
        };

    private StoreFormatException NotAStore() =>
        new($"The file {FileName} in {folder} is not a store. It was left untouched. Use another folder.");
}
