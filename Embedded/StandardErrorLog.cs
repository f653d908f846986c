using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace OrleansPbr;

/// <summary>
/// For an application that gave no logger. The client's warnings are about mistakes that may lose a change, so they must not be silent.
/// </summary>
internal sealed class StandardErrorLog : ILoggerProvider, ILogger
{
    public ILogger CreateLogger(string categoryName) => categoryName == PbrClientExtensions.LogCategory ? this : NullLogger.Instance;

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => null;

    public bool IsEnabled(LogLevel logLevel) => logLevel >= LogLevel.Warning;

    public void Log<TState>(
        LogLevel logLevel,
        EventId eventId,
        TState state,
        Exception? exception,
        Func<TState, Exception?, string> formatter
    )
    {
        if (IsEnabled(logLevel))
        {
            Console.Error.WriteLine($"OrleansPbr warning: {formatter(state, exception)} {exception?.Message}".TrimEnd());
        }
    }

    public void Dispose() { }
}
