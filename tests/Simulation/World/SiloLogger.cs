using Microsoft.Extensions.Logging;

namespace OrleansPbr.Tests.World;

/// <summary>Keeps what an operator would see. Only a broken invariant or a fault of the product is logged as an error here.</summary>
internal sealed class SiloLogger(Timeline timeline) : ILogger
{
    public List<string> Lines { get; } = [];

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => null;

    public bool IsEnabled(LogLevel logLevel) => logLevel >= LogLevel.Information;

    public void Log<TState>(LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter)
    {
        Lines.Add(formatter(state, exception));
        if (logLevel >= LogLevel.Error)
        {
            timeline.Fail($"A silo logged an error. {exception?.ToString() ?? Lines[^1]}");
        }
    }
}
