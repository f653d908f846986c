using System.Globalization;
using System.Text.RegularExpressions;
using CsvHelper;
using CsvHelper.Configuration;

namespace OrleansPbr.Cli.Import;

/// <summary>A row that is neither blank nor a comment, with its cells trimmed.</summary>
internal readonly record struct Row(long Line, string[] Cells, bool HasBrokenQuote, bool EndsInComment)
{
    /// <summary>The cells up to the last that is not empty.</summary>
    public int Filled => Array.FindLastIndex(Cells, cell => cell.Length > 0) + 1;

    public string this[int column] => column < Cells.Length ? Cells[column] : "";
}

/// <summary>Splits a file into rows.</summary>
internal static partial class Rows
{
    /// <summary>Any run of spaces and tabs.</summary>
    public const string Blanks = " ";

    public static IEnumerable<Row> Of(TextFile file, string delimiter, EdgeListOptions options)
    {
        using var text = file.Read();
        for (var skipped = 0; skipped < options.SkipLines && text.ReadLine() is not null; skipped++) { }

        var hasBrokenQuote = false;
        using var parser = new CsvParser(
            delimiter == Blanks ? new TabsAsSpaces(text) : text,
            new CsvConfiguration(CultureInfo.InvariantCulture)
            {
                Delimiter = delimiter,
                AllowComments = options.Comments,
                TrimOptions = delimiter == Blanks ? TrimOptions.None : TrimOptions.Trim,
                WhiteSpaceChars = BlanksBeside(delimiter),

                // A quote inside a bare cell, as in 5" disk, is only text.
                BadDataFound = bad => hasBrokenQuote |= bad.Field.AsSpan().TrimStart().StartsWith('"'),
            }
        );
        for (; parser.Read(); hasBrokenQuote = false)
        {
            // The parser counts up to the row's last line.
            var cells = parser.Record!;
            var line = options.SkipLines + parser.RawRow - cells.Sum(cell => cell.AsSpan().Count('\n'));
            for (var i = 0; i < cells.Length; i++)
            {
                cells[i] = Clean(cells[i]);
            }

            if (delimiter == Blanks && Array.Exists(cells, cell => cell is "" or "#"))
            {
                cells = [.. cells.Where(cell => cell.Length > 0).TakeWhile(cell => cell != "#" || !options.Comments)];
            }

            var endsInComment = options.Comments && delimiter != Blanks && TryCutComment(ref cells, parser);
            var row = new Row(line, cells, hasBrokenQuote, endsInComment);
            var isComment =
                options.Comments
                && row[0].StartsWith('#')
                && (row.Filled == 1 || !parser.RawRecord.AsSpan().TrimStart().StartsWith('"'));
            if (row.Filled > 0 && !isComment)
            {
                yield return row;
            }
        }
    }

    /// <summary>Drops what cannot be seen around a key, and gives each accented letter one spelling.</summary>
    public static string Clean(string cell)
    {
        var kept = cell.AsSpan().Trim().Trim("\uFEFF\u200B\u001A").Trim();
        cell = kept.Length == cell.Length ? cell : kept.ToString();
        return System.Text.Ascii.IsValid(cell) || cell.Contains('\uFFFE') ? cell : cell.Normalize();
    }

    private static char[] BlanksBeside(string delimiter) =>
        delimiter switch
        {
            Blanks => [],
            "\t" => [' '],
            _ => [' ', '\t'],
        };

    private static bool TryCutComment(ref string[] cells, CsvParser parser)
    {
        for (var i = 1; i < cells.Length; i++)
        {
            if (cells[i].Contains('#') && CommentStart().Match(cells[i]) is { Success: true } start)
            {
                var raw = parser.RawRecord.AsSpan();
                if (raw[..Math.Max(0, raw.IndexOf(start.ValueSpan))].Count('"') % 2 == 0)
                {
                    cells = [.. cells[..i], cells[i][..start.Index].TrimEnd()];
                    return true;
                }
            }
        }

        return false;
    }

    // Words must follow, since "Room # 5" and "Team #red" are more likely keys.
    [GeneratedRegex(@"(?<=^|\s)#\s+\p{L}")]
    private static partial Regex CommentStart();

    private sealed class TabsAsSpaces(TextReader text) : TextReader
    {
        public override int Read(char[] buffer, int index, int count)
        {
            var read = text.Read(buffer, index, count);
            buffer.AsSpan(index, read).Replace('\t', ' ');
            return read;
        }
    }
}
