using OrleansPbr.Storage.Checkpoints;
using OrleansPbr.Transactions;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>A store in a folder, which one process at a time may open.</summary>
internal sealed class SqliteDatabase : IDatabase, ICheckpointStore
{
    public const string FileName = "store.db";

    private readonly StoreFolder folder;
    private readonly Lazy<Task> opening;
    private SqliteWriter? writer;
    private SqliteCheckpoints? checkpoints;
    private int isDisposed;

    public SqliteDatabase(string folder)
    {
        this.folder = new StoreFolder(Path.GetFullPath(folder));
        Journal = new SqliteJournal(this, this.folder.Errors);
        opening = new Lazy<Task>(() => this.folder.Errors.GuardAsync(StartAsync));
    }

    public IJournal Journal { get; }

    public ICheckpointStore Checkpoints => this;

    public Guid Secret { get; } = Guid.NewGuid();

    public string Place => $"in {folder.Path}";

    public SqliteWriter Writer => writer ?? throw NotOpen();

    public Task<bool> ExistsAsync() => Task.FromResult(folder.HasStore);

    public Task OpenAsync() => opening.Value;

    public async ValueTask DisposeAsync()
    {
        if (Interlocked.Exchange(ref isDisposed, 1) == 1)
        {
            return;
        }

        if (opening.IsValueCreated)
        {
            // Whoever opened it hears of a failure.
            await opening.Value.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        await CloseAsync().ConfigureAwait(false);
    }

    Task ICheckpointStore.WriteAsync(Witness witness, long bunch, long timestamp, byte[] checkpoint) =>
        (checkpoints ?? throw NotOpen()).WriteAsync(witness, bunch, timestamp, checkpoint);

    Task<byte[]?> ICheckpointStore.ReadAsync(long bunch, long timestamp) => (checkpoints ?? throw NotOpen()).ReadAsync(bunch, timestamp);

    private async Task StartAsync()
    {
        SqliteSession? session = null;
        try
        {
            var opener = new SqliteOpener(folder);
            session = opener.Open();
            writer = new SqliteWriter(session, folder);
            checkpoints = new SqliteCheckpoints(writer, session.Connection, opener.SideConnection, folder.Errors);
            await checkpoints.StartAsync().ConfigureAwait(false);
        }
        catch
        {
            if (writer is null)
            {
                session?.Dispose();
            }

            await CloseAsync().ConfigureAwait(false);
            throw;
        }
    }

    // The writer stays until its queue is empty, since the work in there uses it.
    private async Task CloseAsync()
    {
        checkpoints = null;
        try
        {
            await (writer?.DisposeAsync() ?? default).ConfigureAwait(false);
        }
        finally
        {
            writer = null;
            folder.Dispose();
        }
    }

    private StoreUnavailableException NotOpen() => new($"The store in {folder.Path} is not open.");
}
