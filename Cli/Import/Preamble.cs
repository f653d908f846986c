using System.Globalization;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Cli.Import;

/// <summary>What stands above the edges of a file, titles and a header, and which columns hold the keys.</summary>
internal sealed class Preamble
{
    private const int MostRows = 10;
    private const int RowsThatSetAPattern = 8;

    private readonly TextFile file;
    private readonly bool splitsAtBlanks;
    private readonly EdgeListOptions options;

    public Preamble(TextFile file, List<Row> sample, bool splitsAtBlanks, EdgeListOptions options)
    {
        this.file = file;
        this.splitsAtBlanks = splitsAtBlanks;
        this.options = options;
        Width = Delimiters.UsualWidth(sample);
        TakeFirstUsedColumns(sample);

        var top = sample.Take(MostRows).ToList();
        var header = options.Columns is { } columns ? ReadColumns(columns, top) : -1;
        var firstFullRow = Math.Max(0, top.FindIndex(row => !IsTitle(row)));
        if (header < 0 && options.Header != false)
        {
            header = FindHeader(sample, top, firstFullRow);
        }

        Header = header >= 0 ? top[header] : null;
        Titles = top[..(header >= 0 ? header : firstFullRow)];
        if (options.Columns is null)
        {
            RefuseUnnamedRowNumbers(sample[RowCount..]);
        }

        Width = Math.Max(Width, Header?.Filled ?? 0);
        if (options.Columns is null && Header is { } names && ColumnNames.NameBothEnds(names))
        {
            From = ColumnNames.FindSource(names);
            To = ColumnNames.FindTarget(names);
        }
    }

    public int From { get; private set; }

    public int To { get; private set; } = 1;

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
                $"{file.Name} line {header.Line} is read as a header, with edges from '{header[From]}' to '{header[To]}'. "
                    + "If it is an edge, use --no-header."
            );
        }
    }

    // A spreadsheet's table need not start in its first column, and an arrow is no key.
    private void TakeFirstUsedColumns(List<Row> sample)
    {
        var used = Enumerable
            .Range(0, Width)
            .Where(column => sample.Exists(row => row[column].Length > 0))
            .Where(column => sample.Count(row => row[column] is "->" or "-->" or "--" or "=>" or "→") * 2 <= sample.Count)
            .ToList();
        if (used.Count >= 2)
        {
            From = used[0];
            To = used[1];
        }
    }

    private bool IsTitle(Row row)
    {
        if (row.Cells.Count(cell => cell.Length > 0) == 1)
        {
            return true;
        }

        // NetworkX writes an edge's attributes in braces, with blanks in them.
        var hasAttributes = row[2].StartsWith('{');
        var isAllGiven = options is { Columns: not null, Header: false };
        if (splitsAtBlanks && !isAllGiven && !hasAttributes)
        {
            return row.Filled != Width;
        }

        return row.Cells.Length <= Math.Max(From, To);
    }

    private bool LooksLikeHeader(Row row) =>
        (ColumnNames.IsKnown(row[From]) && ColumnNames.IsKnown(row[To]) && row[From] != row[To])
        || (options.Columns is null && ColumnNames.NameBothEnds(row));

    // Gives its index, or -1. Rows above a header are titles, unless they look like the edges below it.
    private int FindHeader(List<Row> sample, List<Row> top, int firstFullRow)
    {
        var named = top.FindIndex(LooksLikeHeader);
        var edgesAbove = top.Take(named).Count(row => !IsTitle(row));
        if (edgesAbove == 2 && options.Header is null && !ColumnNames.NameBothEnds(top[named]))
        {
            throw file.Fault(
                top[named].Line,
                "it looks like a header, but the lines above it look like edges",
                "Say which with --header or --no-header."
            );
        }

        if (named >= 0 && edgesAbove < 3)
        {
            return named;
        }

        return options.Header == true || StandsOut(sample[firstFullRow..]) ? firstFullRow : -1;
    }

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
            From = from - 1;
            To = to - 1;
            return -1;
        }

        int ColumnOf(Row row, string name) =>
            Array.FindIndex(row.Cells, cell => cell.Equals(Rows.Clean(name), StringComparison.OrdinalIgnoreCase));
        var header = top.FindIndex(row => parts.All(name => ColumnOf(row, name) >= 0));
        if (header < 0)
        {
            throw new ToolException(
                $"{file.Name} has no header with the columns '{parts[0]}' and '{parts[1]}'. Nothing was imported."
            );
        }

        From = ColumnOf(top[header], parts[0]);
        To = ColumnOf(top[header], parts[1]);
        return header;
    }
}
