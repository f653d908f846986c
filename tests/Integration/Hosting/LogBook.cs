using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;

namespace OrleansPbr.Tests.Hosting;

internal sealed record JournalEntry(LogLevel Level, string Category, string Message, Exception? Error);

/// <summary>Keeps what is logged at information level and above.</summary>
internal sealed class LogBook : ILoggerProvider
{
    private readonly ConcurrentQueue<JournalEntry> entries = [];

    public Action<JournalEntry>? OnEntry { get; init; }

    public IEnumerable<JournalEntry> Entries => entries;

    /// <summary>Warnings and worse, and each step of a stop that ran out of time.</summary>
    public string[] Complaints =>
        [
            .. entries
                .Where(entry => entry.Level >= LogLevel.Warning || entry.Message.Contains("stops without waiting"))
                .Select(entry => $"{entry.Level} {entry.Category}: {entry.Message} {entry.Error?.Message}"),
        ];

    public ILogger CreateLogger(string categoryName) => new Logger(this, categoryName);

    public void Clear() => entries.Clear();

    public void Dispose() { }

    private sealed class Logger(LogBook book, string category) : ILogger
    {
        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => null;

        public bool IsEnabled(LogLevel logLevel) => logLevel >= LogLevel.Information;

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
                var entry = new JournalEntry(logLevel, category, formatter(state, exception), exception);
                book.entries.Enqueue(entry);
                book.OnEntry?.Invoke(entry);
            }
        }
    }
}
