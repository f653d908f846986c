namespace OrleansPbr.Errors;

internal static class Interruptions
{
    /// <summary>Whether a call failed on its way, or met a bunch that was moving. It may still have run, and may work next time.</summary>
    public static bool Is(Exception error) =>
        error is OrleansException or TimeoutException or OperationCanceledException or TransactionConflictException
        && !MessageLimits.WasTooLarge(error);

    /// <summary>Whether a store that works as designed can give this failure: an interruption, or one of its own errors.</summary>
    public static bool IsExpected(Exception error) => error is PbrException || Is(error);
}
