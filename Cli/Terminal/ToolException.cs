namespace OrleansPbr.Cli.Terminal;

internal enum ExitCode
{
    Done = 0,
    Failed = 1,
    WrongUsage = 2,
}

/// <summary>Ends a command with one line that says what happened, what is safe, and what to do.</summary>
internal sealed class ToolException(string message, ExitCode exitCode = ExitCode.Failed) : Exception(message)
{
    public ExitCode ExitCode => exitCode;
}
