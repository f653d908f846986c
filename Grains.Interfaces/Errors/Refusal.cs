namespace OrleansPbr.Errors;

/// <summary>Ordered so that, of several refusals, the lowest is the one to report: a retry may cure the others.</summary>
internal enum RefusalKind
{
    Conflict,
    Expired,
    Overloaded,
    Collected,
    Limit,
    Usage,
    Unavailable,
    Damaged,
    Format,
}

/// <summary>Why a commit did not land. A value and not an exception, since conflicts are common.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Refusal")]
internal sealed record Refusal(RefusalKind Kind, string Message)
{
    public static Refusal HistoryChanged { get; } =
        new(
            RefusalKind.Expired,
            "The database restarted, failed over or was restored after this transaction began. "
                + "Nothing was written. Run the transaction again."
        );

    public static Refusal Interrupted { get; } = Conflict("The commit was interrupted.");

    public static Refusal Conflict(string cause) =>
        new(RefusalKind.Conflict, $"{cause} Nothing was written. Run the transaction again.");

    public static Refusal Expired(long snapshot) =>
        new(
            RefusalKind.Expired,
            $"The store no longer keeps snapshot {snapshot}. Nothing was written. Run the transaction again."
        );

    public static Refusal Limit(string cause) => new(RefusalKind.Limit, $"{cause} Nothing was written.");

    public static Refusal Usage(string cause) => new(RefusalKind.Usage, $"{cause} Nothing was written.");

    public static Refusal From(Exception error) =>
        error switch
        {
            TransactionConflictException => new(RefusalKind.Conflict, error.Message),
            SnapshotExpiredException => new(RefusalKind.Expired, error.Message),
            StoreDamagedException => new(RefusalKind.Damaged, error.Message),
            StoreFormatException => new(RefusalKind.Format, error.Message),
            _ when MessageLimits.WasTooLarge(error) => MessageLimits.TooLarge,
            _ when Interruptions.Is(error) => Conflict("A silo did not answer."),
            _ => new(RefusalKind.Unavailable, error.Message),
        };

    public PbrException ToException() =>
        Kind switch
        {
            RefusalKind.Conflict => new TransactionConflictException(Message),
            RefusalKind.Expired => new SnapshotExpiredException(Message),
            RefusalKind.Overloaded => new StoreOverloadedException(Message),
            RefusalKind.Collected => new ObjectCollectedException(Message),
            RefusalKind.Limit => new LimitExceededException(Message),
            RefusalKind.Usage => new TransactionUsageException(Message),
            RefusalKind.Damaged => new StoreDamagedException(Message),
            RefusalKind.Format => new StoreFormatException(Message),
            _ => new StoreUnavailableException(Message),
        };
}
