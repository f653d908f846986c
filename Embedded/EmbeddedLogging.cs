using Microsoft.Extensions.Logging;

namespace OrleansPbr;

/// <summary>
/// Passes an embedded silo's log on to the application. Orleans' advice for servers in a cluster goes at debug level: the
/// choice of .NET's collector is the application's, and no other silo can take this one for dead when the process stalls.
/// </summary>
internal sealed class EmbeddedLogging(ILoggerFactory application) : ILoggerFactory
{
    public ILogger CreateLogger(string categoryName)
    {
        var logger = application.CreateLogger(categoryName);
        return categoryName switch
        {
            "Orleans.Runtime.Silo" => new Demoting(logger, (id, _) => id.Id == (int)ErrorCode.SiloGcWarning),
            "Orleans.Runtime.Watchdog" => new Demoting(logger, (_, _) => true),
            "Orleans.Runtime.MembershipService.LocalSiloHealthMonitor" => new Demoting(logger, (_, _) => true),

            // As it stops, Orleans may cancel a call of its own after the target that takes such requests is gone. No call of the
            // store can be cancelled in this way, and this silo has no other grains.
            "Orleans.Runtime.GrainCallCancellationManager" => new Demoting(logger, (_, _) => true, LogLevel.Error),
            "Orleans.Runtime.Messaging.MessageCenter" => new Demoting(logger, (_, text) => IsAboutCancelling(text)),
            _ => logger,
        };
    }

    public void AddProvider(ILoggerProvider provider) => application.AddProvider(provider);

    // The factory is the application's.
    public void Dispose() { }

    private static bool IsAboutCancelling(string text) =>
        text.Contains("canceler", StringComparison.Ordinal) || text.Contains("CancelCallsAsync", StringComparison.Ordinal);

    private sealed class Demoting(ILogger logger, Func<EventId, string, bool> isAdvice, LogLevel from = LogLevel.Warning) : ILogger
    {
        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => logger.BeginScope(state);

        public bool IsEnabled(LogLevel logLevel) => logger.IsEnabled(logLevel);

        public void Log<TState>(
            LogLevel logLevel,
            EventId eventId,
            TState state,
            Exception? exception,
            Func<TState, Exception?, string> formatter
        )
        {
            var level = logLevel == from && isAdvice(eventId, formatter(state, exception)) ? LogLevel.Debug : logLevel;
            if (logger.IsEnabled(level))
            {
                logger.Log(level, eventId, state, exception, formatter);
            }
        }
    }
}
