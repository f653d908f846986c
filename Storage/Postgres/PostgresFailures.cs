using System.Net.Sockets;
using System.Security.Cryptography;
using Npgsql;

namespace OrleansPbr.Storage.Postgres;

/// <summary>Tells what an exception from Npgsql means.</summary>
internal static class PostgresFailures
{
    /// <summary>The SQLSTATE that the schema's functions raise for a witness that no longer holds.</summary>
    public const string HistoryChanged = "PB001";

    public const string Standby = "it is a standby. Name the primary, or promote this server";

    public static bool IsFailure(Exception error) =>
        error
            is NpgsqlException
                or TimeoutException
                or OperationCanceledException
                or IOException
                or SocketException
                or CryptographicException
                or UnauthorizedAccessException
                or ObjectDisposedException;

    /// <summary>Whether new connections may reach a server that the old ones do not.</summary>
    public static bool CallsForNewConnections(Exception error) =>
        IsFromStandby(error)
        || error
            is TimeoutException
                or NpgsqlException { InnerException: TimeoutException }
                or PostgresException { SqlState: PostgresErrorCodes.ReadOnlySqlTransaction };

    public static bool IsDamage(PostgresException error) =>
        error.SqlState is PostgresErrorCodes.DataCorrupted or PostgresErrorCodes.IndexCorrupted;

    /// <summary>
    /// A cause that tells the coordinator to try again, if only the connection was at fault. It travels to clients, which know
    /// none of Npgsql's types.
    /// </summary>
    public static IOException? AsLostConnection(Exception error) =>
        error is PostgresException { SqlState: not PostgresErrorCodes.AdminShutdown } ? null : new("The connection was lost.");

    public static string CauseOf(Exception error) =>
        error switch
        {
            _ when IsFromStandby(error) => Standby,
            PostgresException { SqlState: PostgresErrorCodes.UndefinedTable or PostgresErrorCodes.UndefinedFunction } missing =>
                $"the store's schema is gone or is being restored, or the role may not use it ({missing.MessageText})",
            PostgresException { SqlState: PostgresErrorCodes.InsufficientPrivilege } denied =>
                $"{denied.MessageText}. The role must own the store's schema and its tables, or be allowed to create them",
            PostgresException refusal => refusal.MessageText,
            TimeoutException or OperationCanceledException => "it did not answer in time",
            NpgsqlException { Message: "No suitable host was found." } => "none of them is a primary that takes writes",
            _ => error.GetBaseException().Message,
        };

    // A standby cannot plan a query of an unlogged table, such as the incarnation's.
    private static bool IsFromStandby(Exception error) =>
        error is PostgresException { SqlState: PostgresErrorCodes.FeatureNotSupported, Routine: "get_relation_info" };
}
