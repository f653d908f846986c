using System.CommandLine;
using System.CommandLine.Invocation;
using OrleansPbr.Cli.Commands;
using OrleansPbr.Cli.Places;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Cli;

internal static class Tool
{
    public static async Task<int> RunAsync(string[] arguments, Screen screen)
    {
        ToolCommand[] commands =
        [
            new ImportCommand(),
            new ExportCommand(),
            new RootsCommand(),
            new UnrootCommand(),
            new ClassesCommand(),
            new GcCommand(),
            new StatsCommand(),
            new VerifyCommand(),
            new ShowCommand(),
            new WhyCommand(),
            new BackupCommand(),
            new RestoreCommand(),
            new DiscardCommand(),
        ];
        var root = new RootCommand("Imports, inspects and collects an OrleansPbr store.");
        foreach (var command in commands)
        {
            command.SetAction((parsed, cancellationToken) => command.InvokeAsync(parsed, screen, cancellationToken));
            root.Add(command);
        }

        // A key or a root name may start with '@'.
        var parsed = root.Parse(arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });
        if (parsed.Action is ParseErrorAction && arguments.Length > 0)
        {
            screen.IsJson = arguments.Contains("--json");
            if (Array.Exists(arguments, ConnectionStrings.IsOne))
            {
                return screen.Fail(ExitCode.WrongUsage, ConnectionStrings.Refusal);
            }

            var help = parsed.CommandResult.Command == root ? "pbr --help" : $"pbr {parsed.CommandResult.Command.Name} --help";
            var cause = parsed.Errors[^1].Message.ReplaceLineEndings("\n").Replace("\n\t", " ", StringComparison.Ordinal);
            return screen.Fail(ExitCode.WrongUsage, $"{cause} See {help}.");
        }

        await using var text = screen.OpenText();
        var exitCode = await parsed.InvokeAsync(
            new InvocationConfiguration
            {
                Output = text,
                Error = screen.Error,
                ProcessTerminationTimeout = TimeSpan.FromSeconds(10),
            }
        );
        return arguments.Length == 0 ? (int)ExitCode.WrongUsage : exitCode;
    }
}
