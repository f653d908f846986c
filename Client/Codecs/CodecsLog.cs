using Microsoft.Extensions.Logging;

namespace OrleansPbr.Codecs;

internal static partial class CodecsLog
{
    [LoggerMessage(
        Level = LogLevel.Debug,
        Message = "The constructor of {Type} threw in a load, so members that are not stored may lack their defaults. Give it a private "
            + "constructor without parameters."
    )]
    public static partial void ConstructorFailed(this ILogger log, Exception error, Type type);

    [LoggerMessage(Level = LogLevel.Debug, Message = "A handler of {Type} threw in a load. The other items were added silently.")]
    public static partial void HandlerFailed(this ILogger log, Exception error, Type type);
}
