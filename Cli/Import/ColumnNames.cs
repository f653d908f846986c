using System.Text.RegularExpressions;

namespace OrleansPbr.Cli.Import;

/// <summary>The names that people give to the columns of an edge list.</summary>
internal static partial class ColumnNames
{
    public static bool IsKnown(string cell)
    {
        var name = Letters(cell);
        return SourceName().IsMatch(name) || TargetName().IsMatch(name) || OtherName().IsMatch(name);
    }

    public static bool NameBothEnds(Row row) => FindSource(row) >= 0 && FindTarget(row) >= 0;

    public static int FindSource(Row header) => Find(header, SourceName());

    public static int FindTarget(Row header) => Find(header, TargetName());

    private static int Find(Row header, Regex name) => Array.FindIndex(header.Cells, cell => name.IsMatch(Letters(cell)));

    private static string Letters(string name) => string.Concat(name.Where(char.IsLetterOrDigit)).ToLowerInvariant();

    [GeneratedRegex("^(from|source|src|origin|start|von|quelle)(node|vertex|airport|city|page|user)?(id|key|name|code)?$")]
    private static partial Regex SourceName();

    [GeneratedRegex(
        "^(to|target|tgt|dst|dest|destination|end|nach|ziel)(node|vertex|airport|city|page|user)?(id|key|name|code)?$"
    )]
    private static partial Regex TargetName();

    [GeneratedRegex(
        "^((parent|child|caller|callee|follower|followee|sender|receiver|recipient|citing|cited|subject|object|package|dependency"
            + "|dependson|employee|manager|person|friend|airline|edge)(id|key|name)?|(node|vertex|user|id|key|column)(id)?[12ab]"
            + "|id|key|name|type|label|weight)$"
    )]
    private static partial Regex OtherName();
}
