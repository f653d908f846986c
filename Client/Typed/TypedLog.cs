using Microsoft.Extensions.Logging;

namespace OrleansPbr.Typed;

internal static partial class TypedLog
{
    [LoggerMessage(
        Level = LogLevel.Warning,
        Message = "A {Class} was changed after CommitAsync had ended its transaction, so the change is not stored. Commit last, "
            + "or leave the commit to RunAsync."
    )]
    public static partial void ChangedAfterCommit(this ILogger log, string @class);

    [LoggerMessage(
        Level = LogLevel.Warning,
        Message = "IdOf gave an id for a new {Class} that no root reached at the commit, so it is not stored and the id names nothing. "
            + "Link it to a stored object."
    )]
    public static partial void IdOfUnlinked(this ILogger log, string @class);

    [LoggerMessage(
        Level = LogLevel.Warning,
        Message = "A transaction commits while one of its loads is still under way. What the program does after that load is not stored. "
            + "Await each call."
    )]
    public static partial void LoadNotAwaited(this ILogger log);

    [LoggerMessage(
        Level = LogLevel.Warning,
        Message = "{First} and {Second} hold the same {Class}. It is a value, so each gets a copy of its own, and they will no longer "
            + "change together. To share it, mark its class [Persistent], or put it in a class that is."
    )]
    public static partial void ValueShared(this ILogger log, string first, string second, string @class);
}
