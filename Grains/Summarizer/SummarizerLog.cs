using Microsoft.Extensions.Logging;

namespace OrleansPbr.Summarizer;

internal static partial class SummarizerLog
{
    [LoggerMessage(Level = LogLevel.Debug, Message = "Bunch {Bunch:x} gave no summary, so what it refers to counts as reachable.")]
    public static partial void SummaryFailed(this ILogger log, Exception error, long bunch);

    [LoggerMessage(
        Level = LogLevel.Debug,
        Message = "Bunch {Bunch:x} is in an open bulk load, so what it refers to counts as reachable."
    )]
    public static partial void SummaryPutOff(this ILogger log, long bunch);

    [LoggerMessage(Level = LogLevel.Debug, Message = "Bunch {Bunch:x} keeps its reachable suspects, which get another look.")]
    public static partial void AcquittalFailed(this ILogger log, Exception error, long bunch);

    [LoggerMessage(Level = LogLevel.Debug, Message = "The silo {Silo} did not say whether it has an Initiative.")]
    public static partial void ProbeFailed(this ILogger log, Exception error, string silo);

    [LoggerMessage(Level = LogLevel.Debug, Message = "The data of an Initiative has expired, since its origin gave up or is gone.")]
    public static partial void InitiativeExpired(this ILogger log);
}
