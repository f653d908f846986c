using System.Text.RegularExpressions;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Cli.Places;

/// <summary>The tool takes none. One that is given by mistake must not be printed, looked up or made into a folder.</summary>
internal static partial class ConnectionStrings
{
    public const string Refusal =
        "pbr takes no connection string. Start pbr-silo with --postgres, and name that silo here with --gateway.";

    public static bool IsOne(string argument) => Pattern().IsMatch(argument);

    public static void Refuse(string argument)
    {
        if (IsOne(argument))
        {
            throw new ToolException(Refusal, ExitCode.WrongUsage);
        }
    }

    [GeneratedRegex(@"(?i)(^|[\s;=])((password|pwd|psw)\s*=|postgres(ql)?://)", RegexOptions.CultureInvariant)]
    private static partial Regex Pattern();
}
