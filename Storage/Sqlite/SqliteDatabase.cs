using Microsoft.Extensions.Logging;
using OrleansPbr.Concurrency;
using OrleansPbr.Objects;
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
    private SqliteSettler? settler;
    private int isDisposed;

    public SqliteDatabase(string folder, ILogger? log = null)
    {
        this.folder = new StoreFolder(Path.GetFullPath(folder), log);
        Journal = new SqliteJournal(this, this.folder);
        opening = new Lazy<Task>(() => this.folder.Errors.GuardAsync(StartAsync));
    }

    public IJournal Journal { get; }

    public ICheckpointStore Checkpoints => this;

    public Guid Secret { get; } = Guid.NewGuid();

    public string Place => $"in {folder.Path}";

    public SqliteWriter Writer => writer ?? throw NotOpen();

    public SqliteSettler Settler => settler ?? throw NotOpen();

    /// <summary>Deletes the files of a closed store, unless it has roots. Its lock keeps others out meanwhile.</summary>
    public static async Task DeleteIfRootlessAsync(string path)
    {
        using var folder = new StoreFolder(Path.GetFullPath(path));
        await folder
            .Errors.GuardAsync(() =>
            {
                folder.Lock();
                if (!folder.HasStore || !HasRoots(folder))
                {
                    folder.DeleteFiles();
                }

                return Task.CompletedTask;
            })
            .ConfigureAwait(false);
    }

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
            await opening.Value.WhenEnded(onCapturedContext: false);
        }

        await CloseAsync().ConfigureAwait(false);
    }

    Task ICheckpointStore.WriteAsync(Witness witness, long bunch, long timestamp, byte[] checkpoint) =>
        (checkpoints ?? throw NotOpen()).WriteAsync(witness, bunch, timestamp, checkpoint);

    Task<byte[]?> ICheckpointStore.ReadAsync(long bunch, long timestamp) =>
        (checkpoints ?? throw NotOpen()).ReadAsync(bunch, timestamp);

    private static bool HasRoots(StoreFolder folder)
    {
        using var session = new SqliteOpener(folder).OpenToRead();
        return BunchRows.Exists(session, RootEntry.Bunch);
    }

    private async Task StartAsync()
    {
        SqliteSession? session = null;
        try
        {
            var opener = new SqliteOpener(folder);
            session = opener.Open();
            if (folder.ReadOnlyCause is { } cause)
            {
                folder.Logger.OpenedReadOnly(folder.Path, cause);
            }

            writer = new SqliteWriter(session, folder);
            settler = new SqliteSettler(writer, opener.SideConnection, folder.Errors);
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

        // First, since only the last connection to close takes the log in.
        settler?.Dispose();
        try
        {
            if (writer is not null)
            {
                await writer.DisposeAsync().ConfigureAwait(false);
            }
        }
        finally
        {
            writer = null;
            folder.Dispose();
        }
    }

    private StoreUnavailableException NotOpen() => new($"The store in {folder.Path} is not open.");
}
