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
            "Orleans.Runtime.Silo" => new Demoting(logger, id => id.Id == (int)ErrorCode.SiloGcWarning),
            "Orleans.Runtime.Watchdog" => new Demoting(logger, _ => true),
            "Orleans.Runtime.MembershipService.LocalSiloHealthMonitor" => new Demoting(logger, _ => true),
            _ => logger,
        };
    }

    public void AddProvider(ILoggerProvider provider) => application.AddProvider(provider);

    // The factory is the application's.
    public void Dispose() { }

    private sealed class Demoting(ILogger logger, Predicate<EventId> isAdvice) : ILogger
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
            var level = logLevel == LogLevel.Warning && isAdvice(eventId) ? LogLevel.Debug : logLevel;
            if (logger.IsEnabled(level))
            {
                logger.Log(level, eventId, state, exception, formatter);
            }
        }
    }
}
