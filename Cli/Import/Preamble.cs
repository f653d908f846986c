using System.Globalization;
using System.Text.RegularExpressions;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Cli.Import;

/// <summary>What stands above the edges of a file, titles and a header, and which columns hold the keys.</summary>
internal sealed partial class Preamble
{
    private const int MostRows = 10;
    private const int RowsThatSetAPattern = 8;

    private readonly TextFile file;
    private readonly EdgeListOptions options;

    public Preamble(TextFile file, List<Row> sample, bool splitsAtBlanks, EdgeListOptions options)
    {
        this.file = file;
        this.options = options;
        Width = Delimiters.UsualWidth(sample);
        var top = sample.Take(MostRows).ToList();

        // A spreadsheet's table need not start in its first column, and an arrow is no key.
        var used = Enumerable
            .Range(0, Width)
            .Where(column => sample.Exists(row => row[column].Length > 0))
            .Where(column => sample.Count(row => row[column] is "->" or "-->" or "--" or "=>" or "→") * 2 <= sample.Count);
        (From, To) = used.ToList() is [var left, var right, ..] ? (left, right) : (0, 1);
        var header = options.Columns is { } columns ? ReadColumns(columns, top) : -1;
        var first = Math.Max(0, top.FindIndex(row => !IsTitle(row)));
        if (header < 0 && options.Header != false)
        {
            // Rows above a header are titles, unless they look like the edges below it.
            header = top.FindIndex(row =>
                (IsColumnName(row[From]) && IsColumnName(row[To]) && row[From] != row[To])
                || (options.Columns is null && NamesBothEnds(row))
            );
            var edgesAbove = top.Take(header).Count(row => !IsTitle(row));
            if (edgesAbove == 2 && options.Header is null && !NamesBothEnds(top[header]))
            {
                throw file.Fault(
                    top[header].Line,
                    "it looks like a header, but the lines above it look like edges",
                    "Say which with --header or --no-header."
                );
            }

            header = edgesAbove < 3 ? header : -1;
            header = header < 0 && (options.Header == true || StandsOut(sample[first..])) ? first : header;
        }

        Header = header >= 0 ? top[header] : null;
        Titles = top[..(header >= 0 ? header : first)];
        if (options.Columns is null)
        {
            RefuseUnnamedRowNumbers(sample[RowCount..]);
        }

        Width = Math.Max(Width, Header?.Filled ?? 0);
        if (options.Columns is null && Header is { } names && NamesBothEnds(names))
        {
            (From, To) = (Find(names, SourceName()), Find(names, TargetName()));
        }

        // NetworkX writes an edge's attributes in braces, with blanks in them.
        bool IsTitle(Row row) =>
            row.Cells.Count(cell => cell.Length > 0) == 1
            || (
                splitsAtBlanks && options is not { Columns: not null, Header: false } && !row[2].StartsWith('{')
                    ? row.Filled != Width
                    : row.Cells.Length <= Math.Max(From, To)
            );
    }

    public int From { get; private set; }

    public int To { get; private set; }

    public int Width { get; }

    public Row? Header { get; }

    public List<Row> Titles { get; }

    public int RowCount => Titles.Count + (Header is null ? 0 : 1);

    /// <summary>Once the keys are known: a row that was passed over must not hold any. Then says what was passed over.</summary>
    public void Confirm(KeyGraph graph)
    {
        foreach (var title in Titles)
        {
            if (graph.Find(title[From]) is not null || graph.Find(title[To]) is not null)
            {
                throw file.Fault(
                    title.Line,
                    "it holds a key, but is not an edge like those below",
                    "Fix the line, or pass over it with --skip."
                );
            }

            file.Note($"{file.Name} line {title.Line} is read as a title.");
        }

        if (Header is { } header && options.Header is null)
        {
            if (graph.Find(header[From]) is not null || graph.Find(header[To]) is not null)
            {
                throw file.Fault(
                    header.Line,
                    "it looks like a header, but its names are keys too",
                    "Say which with --header or --no-header."
                );
            }

            file.Note(
                $"{file.Name} line {header.Line} is read as a header, with edges from '{header[From]}' to '{header[To]}'. If it is an edge, use --no-header."
            );
        }
    }

    private static string Letters(string name) => string.Concat(name.Where(char.IsLetterOrDigit)).ToLowerInvariant();

    private static bool IsColumnName(string cell) =>
        Letters(cell) is var name && (SourceName().IsMatch(name) || TargetName().IsMatch(name) || OtherName().IsMatch(name));

    private static bool NamesBothEnds(Row row) => Find(row, SourceName()) >= 0 && Find(row, TargetName()) >= 0;

    private static int Find(Row header, Regex name) => Array.FindIndex(header.Cells, cell => name.IsMatch(Letters(cell)));

    // R writes no name above its column of row numbers, so the names may stand one column to the left of their values.
    private void RefuseUnnamedRowNumbers(List<Row> below)
    {
        if (
            Header is { Filled: > 1 } header
            && header.Filled == Width - 1
            && below.Count > 1
            && below.Index().All(row => row.Item[0] == $"{row.Index + 1}")
        )
        {
            throw file.Fault(
                header.Line,
                "the header lacks one name, and column 1 may only number the rows",
                "Pick the columns with --columns 2,3 or --columns 1,2."
            );
        }
    }

    // Numbers, or codes in capitals, below a row of words.
    private bool StandsOut(List<Row> rows)
    {
        var below = rows.Skip(1).SelectMany(row => (string[])[row[From], row[To]]).ToList();
        return rows.Count > RowsThatSetAPattern
            && !below.Contains(rows[0][From])
            && !below.Contains(rows[0][To])
            && (Sets(key => !key.Any(char.IsLetter)) || Sets(key => !key.Any(char.IsLower)));

        bool Sets(Predicate<string> pattern) => below.TrueForAll(pattern) && !pattern(rows[0][From]) && !pattern(rows[0][To]);
    }

    // Gives the index of the header if the columns are named, and else -1.
    private int ReadColumns(string columns, List<Row> top)
    {
        var parts = columns.Split(',', StringSplitOptions.TrimEntries);
        if (
            parts is not [{ Length: > 0 }, { Length: > 0 }]
            || parts.Any(part => int.TryParse(part, CultureInfo.InvariantCulture, out var number) && number < 1)
        )
        {
            throw new ToolException(
                $"--columns takes two numbers from 1, or two names, as in 3,5; not '{columns}'.",
                ExitCode.WrongUsage
            );
        }

        if (
            int.TryParse(parts[0], CultureInfo.InvariantCulture, out var from)
            && int.TryParse(parts[1], CultureInfo.InvariantCulture, out var to)
        )
        {
            (From, To) = (from - 1, to - 1);
            return -1;
        }

        int ColumnOf(Row row, string name) =>
            Array.FindIndex(row.Cells, cell => cell.Equals(Rows.Clean(name), StringComparison.OrdinalIgnoreCase));
        var header = top.FindIndex(row => parts.All(name => ColumnOf(row, name) >= 0));
        (From, To) =
            header >= 0
                ? (ColumnOf(top[header], parts[0]), ColumnOf(top[header], parts[1]))
                : throw new ToolException(
                    $"{file.Name} has no header with the columns '{parts[0]}' and '{parts[1]}'. Nothing was imported."
                );
        return header;
    }

    [GeneratedRegex("^(from|source|src|origin|start|von|quelle)(node|vertex|airport|city|page|user)?(id|key|name|code)?$")]
    private static partial Regex SourceName();

    [GeneratedRegex(
        "^(to|target|tgt|dst|dest|destination|end|nach|ziel)(node|vertex|airport|city|page|user)?(id|key|name|code)?$"
    )]
    private static partial Regex TargetName();

    [GeneratedRegex(
        "^((parent|child|caller|callee|follower|followee|sender|receiver|recipient|citing|cited|subject|object|package|dependency"
            + "|dependson|employee|manager|person|friend|airline|edge)(id|key|name)?|(node|vertex|user|id|key|column)(id)?[12ab]|id|key|name|type|label|weight)$"
    )]
    private static partial Regex OtherName();
}
