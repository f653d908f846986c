using Microsoft.Data.Sqlite;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>Tells SQLite's failures apart, and words them for the store in one folder.</summary>
internal sealed class SqliteErrors(string folder)
{
    private const int ReadOnlyCode = 8;
    private const int Corrupt = 11;
    private const int Full = 13;
    private const int CannotOpen = 14;
    private const int NotADatabase = 26;
    private const int IndexCannotOpen = 4618;
    private const int IndexCannotGrow = 4874;

    public static bool IsFull(Exception error) =>
        error is SqliteException { SqliteErrorCode: Full } or SqliteException { SqliteExtendedErrorCode: IndexCannotGrow };

    /// <summary>Whether a write did not fit. A commit's last write is what makes it count, so that one never landed.</summary>
    public static bool IsCutShort(SqliteException error) => error.SqliteErrorCode == Full;

    public static bool IsDamage(Exception error) => error is SqliteException { SqliteErrorCode: Corrupt };

    /// <summary>Whether the log, or its index <c>store.db-shm</c>, could not be made.</summary>
    public static bool IsAboutSideFiles(SqliteException error) =>
        error.SqliteErrorCode is CannotOpen or ReadOnlyCode or Full
        || error.SqliteExtendedErrorCode is IndexCannotOpen or IndexCannotGrow;

    /// <summary>On Unix, .NET gives the system's own number: ENOSPC, or EDQUOT of Linux or macOS.</summary>
    public static bool IsOutOfSpace(IOException error) =>
        OperatingSystem.IsWindows()
            ? (error.HResult & 0xFFFF) is 39 or 112
            : error.HResult == 28 || error.HResult == (OperatingSystem.IsLinux() ? 122 : 69);

    /// <summary>EROFS on Unix, and a write-protected medium on Windows.</summary>
    public static bool IsReadOnlyMount(Exception error) =>
        error is IOException && (OperatingSystem.IsWindows() ? (error.HResult & 0xFFFF) == 19 : error.HResult == 30);

    public static bool IsOfFiles(Exception error) => error is SqliteException or IOException or UnauthorizedAccessException;

    public static SqliteException NoRoom() => new("The reserve does not fit on the disk.", Full);

    public static StoreUnavailableException Closed() => new("The store is closed.");

    public Exception Explain(Exception error) =>
        error switch
        {
            SqliteException { SqliteErrorCode: NotADatabase } => NotAStore(),
            _ when IsDamage(error) => Damaged("is damaged. Restore it from a copy."),
            _ when IsFull(error) || (error is IOException failure && IsOutOfSpace(failure)) => new StoreUnavailableException(
                $"The store in {folder} cannot grow, since its disk is full, counting the room that it must keep in "
                    + $"{StoreFolder.ReserveName}. Free some space, or remove roots and collect."
            ),
            _ when IsOfFiles(error) => new StoreUnavailableException(
                $"The store in {folder} cannot be used: {error.Message.ReplaceLineEndings(" ")}"
            ),
            _ => error,
        };

    /// <summary>Runs work on the pool, since SQLite blocks its caller even in the methods that are called async.</summary>
    public async Task GuardAsync(Func<Task> work)
    {
        try
        {
            await Task.Run(work).ConfigureAwait(false);
        }
        catch (Exception error) when (IsOfFiles(error))
        {
            throw Explain(error);
        }
    }

    /// <inheritdoc cref="GuardAsync"/>
    public async Task<T> GuardResultAsync<T>(Func<T> work)
    {
        try
        {
            return await Task.Run(work).ConfigureAwait(false);
        }
        catch (Exception error) when (IsOfFiles(error))
        {
            throw Explain(error);
        }
    }

    public StoreDamagedException Damaged(string how) => new($"The file {SqliteDatabase.FileName} in {folder} {how}");

    public StoreDamagedException DamagedAt(long bunch) => Damaged($"is damaged where it holds bunch {bunch:x}.");

    public StoreFormatException NotAStore() =>
        new($"The file {SqliteDatabase.FileName} in {folder} is not a store. It was left untouched. Use another folder.");

    public StoreUnavailableException ReserveTooSmall() =>
        new(
            $"The store in {folder} cannot be shrunk, since its disk is full and its reserve is too small for that. "
                + "Free some space, or move the folder to a larger disk."
        );

    public StoreUnavailableException Replaced() =>
        new(
            $"The folder {folder}, or its file {StoreFolder.LockName}, was deleted, moved or replaced while the store was open. "
                + "Nothing was written. Close the store, and open it again."
        );

    public StoreUnavailableException ReadOnly(string cause) =>
        new($"The store in {folder} can only be read, since {cause}. Nothing was written.");
}
