using System.Text.RegularExpressions;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Cli.Import;

/// <summary>Finds a file's delimiter from its first rows.</summary>
internal static partial class Delimiters
{
    public const int SampleRows = 1000;

    public static string Parse(string name) =>
        name switch
        {
            "tab" or "\\t" => "\t",
            "space" => Rows.Blanks,
            "comma" => ",",
            "semicolon" => ";",
            [not ('"' or '\r' or '\n')] => name,
            _ => throw new ToolException(
                $"--delimiter takes one character, or tab, space, comma or semicolon, not '{name}'.",
                ExitCode.WrongUsage
            ),
        };

    public static string Detect(TextFile file, EdgeListOptions options)
    {
        // Excel's own way to say it.
        using (var text = file.Read())
        {
            if (text.ReadLine()?.Trim('"') is ['s', 'e', 'p', '=', var declared])
            {
                return declared.ToString();
            }
        }

        var marks = ((string[])["\t", ";", ",", "|"])
            .Select(mark => Try(file, mark, options))
            .Where(trial => trial.Split * 2 >= Math.Max(1, trial.Rows.Count));
        var blanks = Try(file, Rows.Blanks, options);
        return marks.OrderByDescending(trial => trial.Split).ThenByDescending(trial => trial.Regular).ToList() switch
        {
            [] => Rows.Blanks,
            [{ Delimiter: "\t" } tabs, ..] => blanks.Width == tabs.Width && blanks.Regular > tabs.Regular ? Rows.Blanks : "\t",
            [var best, var next, ..]
                when (best.Split, best.Regular) == (next.Split, next.Regular) && !HasOnlyDecimalCommas(best, next) =>
                throw file.Fault(
                    best.Rows[0].Line,
                    $"both '{best.Delimiter}' and '{next.Delimiter}' could be the delimiter",
                    "Pick one with --delimiter."
                ),
            [var best, ..] => best.Split * 2 == best.Rows.Count && blanks.Regular == blanks.Rows.Count && blanks.Width == 2
                ? Rows.Blanks
                : best.Delimiter,
        };
    }

    /// <summary>The most common number of cells, and of two that are as common the later, since titles come first.</summary>
    public static int UsualWidth(IEnumerable<Row> rows) =>
        rows.Reverse()
            .CountBy(row => row.Cells.Length)
            .Where(width => width.Key > 1)
            .DefaultIfEmpty()
            .MaxBy(width => width.Value)
            .Key;

    private static Trial Try(TextFile file, string delimiter, EdgeListOptions options)
    {
        var rows = Rows.Of(file, delimiter, options).Take(SampleRows).ToList();
        var width = UsualWidth(rows);
        return new Trial(
            delimiter,
            rows,
            rows.Count(row => row.Cells.Length > 1 && !row.HasBrokenQuote),
            width,
            rows.Count(row => row.Cells.Length == width)
        );
    }

    private static bool HasOnlyDecimalCommas(Trial best, Trial next) =>
        next.Delimiter == ","
        && best.Rows.SelectMany(row => row.Cells).All(cell => !cell.Contains(',') || DecimalComma().IsMatch(cell));

    [GeneratedRegex(@"^[-+]?[\d.]+,\d+$")]
    private static partial Regex DecimalComma();

    private sealed record Trial(string Delimiter, List<Row> Rows, int Split, int Width, int Regular);
}
