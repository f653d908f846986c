using Microsoft.Extensions.Logging;
using OrleansPbr.Storage;

namespace OrleansPbr.Commits;

internal static partial class CommitsLog
{
    [LoggerMessage(Level = LogLevel.Debug, Message = "Bunch {Bunch:x} did not answer a prepare, so the commit is refused.")]
    public static partial void PrepareFailed(this ILogger log, Exception error, long bunch);

    [LoggerMessage(Level = LogLevel.Error, Message = "A prepare in bunch {Bunch:x} failed unexpectedly, so the commit is refused.")]
    public static partial void PrepareFailedUnexpectedly(this ILogger log, Exception error, long bunch);

    [LoggerMessage(Level = LogLevel.Debug, Message = "Bunch {Bunch:x} was not told the outcome of a commit. It will be told again.")]
    public static partial void FinishFailed(this ILogger log, Exception error, long bunch);

    [LoggerMessage(Level = LogLevel.Debug, Message = "Another try to learn or tell the outcome of a commit has failed.")]
    public static partial void RetryFailed(this ILogger log, Exception error);

    [LoggerMessage(Level = LogLevel.Debug, Message = "The outcome of a commit could not be told, and its bunches will look it up.")]
    public static partial void RetriesGivenUp(this ILogger log);

    [LoggerMessage(Level = LogLevel.Debug, Message = "The database did not answer a commit. Settling it gave: {Status}")]
    public static partial void CommitSettled(this ILogger log, Exception error, CommitStatus status);

    [LoggerMessage(Level = LogLevel.Debug, Message = "A cut of {Pairs} pairs in {Bunches} bunches was refused: {Cause}")]
    public static partial void CutRefused(this ILogger log, int pairs, int bunches, string cause);

    [LoggerMessage(Level = LogLevel.Critical, Message = "A commit met a fault, and was refused unwritten. Please report this.")]
    public static partial void CommitStopped(this ILogger log, Exception error);
}
