namespace OrleansPbr.Silo;

/// <summary>What the silo program logs, unless its configuration sets a default level. It goes to standard error.</summary>
internal sealed class SiloLog
{
    private volatile bool hasStarted;

    /// <summary>Until then, an error of the host or of Orleans ends the program, which gives its cause in one line.</summary>
    public bool HasStarted
    {
        get => hasStarted;
        set => hasStarted = value;
    }

    public void AddTo(WebApplicationBuilder builder)
    {
        builder.Logging.AddConsole(console => console.LogToStandardErrorThreshold = LogLevel.Trace);
        if (builder.Configuration["Logging:LogLevel:Default"] is not null)
        {
            return;
        }

        builder.Logging.AddFilter(level => level == LogLevel.Warning || IsErrorToLog(level));

        // A healthy store says nothing at this level. It tells of takeovers, migrations and why garbage stays.
        if (builder.Configuration["Logging:LogLevel:OrleansPbr"] is null)
        {
            builder.Logging.AddFilter("OrleansPbr", level => level is LogLevel.Information or LogLevel.Warning || IsErrorToLog(level));
        }

        // These two warn at every start, about the choice of .NET's collector and about a check that has not run yet.
        builder.Logging.AddFilter("Orleans.Runtime.Silo", IsErrorToLog);
        builder.Logging.AddFilter("Orleans.Runtime.Watchdog", IsErrorToLog);
    }

    private bool IsErrorToLog(LogLevel level) => level >= LogLevel.Error && HasStarted;
}
