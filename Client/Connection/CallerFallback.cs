using Microsoft.Extensions.Logging;
using OrleansPbr.Concurrency;
using OrleansPbr.Errors;

namespace OrleansPbr.Connection;

/// <summary>
/// A batch carries nobody's request context, so a call filter that wants a user on every call refuses it. Its requests then go
/// again one by one, each under the context of its own caller.
/// </summary>
internal sealed partial class CallerFallback(bool isEnabled, ILogger log)
{
    private int hasWarned;

    /// <summary>Whether a call failed with an error that is neither the store's nor Orleans'.</summary>
    public static bool IsFromFilter(Exception error) =>
        error is not (PbrException or ObjectDisposedException) && !Interruptions.Is(error);

    /// <summary>The request must be safe to repeat.</summary>
    public async Task<TAnswer> SendAsync<TRequest, TAnswer>(Batcher<TRequest, TAnswer> batcher, TRequest request)
    {
        try
        {
            return await batcher.SendAsync(request);
        }
        catch (Exception error) when (isEnabled && IsFromFilter(error))
        {
            if (Detached.IsCurrent)
            {
                throw;
            }

            var answer = await batcher.SendAloneAsync(request);
            if (Interlocked.Exchange(ref hasWarned, 1) == 0)
            {
                LogRefusedWithoutContext(error.Message);
            }

            return answer;
        }
    }

    [LoggerMessage(
        Level = LogLevel.Warning,
        Message = "A call to the store failed without a request context, and worked with its caller's: {Cause} "
            + "Such calls go one by one, and long transactions may expire. "
            + "Let your call filters pass calls to grain types that start with \"pbr.\"."
    )]
    private partial void LogRefusedWithoutContext(string cause);
}
