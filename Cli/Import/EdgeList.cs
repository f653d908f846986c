using System.Text;
using OrleansPbr.Cli.Export;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Cli.Import;

/// <summary>What the user said about an edge list. What is null is worked out from the file.</summary>
internal sealed record EdgeListOptions(
    string? Columns = null,
    string? Delimiter = null,
    bool? Header = null,
    int SkipLines = 0,
    bool Comments = true
);

/// <summary>A file with one edge in each row. It becomes one object for each key, and one reference for each distinct edge.</summary>
internal sealed class EdgeList : IImportSource
{
    private const int PayloadOverheadBytes = 16;

    private readonly TextFile file;

    public EdgeList(TextFile file, EdgeListOptions options, Bar bar, CancellationToken cancellationToken)
    {
        this.file = file;
        var delimiter = options.Delimiter is { } given ? Delimiters.Parse(given) : Delimiters.Detect(file, options);
        var sample = Rows.Of(file, delimiter, options).Take(Delimiters.SampleRows).ToList();
        if (sample.Count == 0)
        {
            throw NoEdges();
        }

        var preamble = new Preamble(file, sample, delimiter == Rows.Blanks, options);
        var isFirstRowAlone = true;
        long? firstCut = null;
        foreach (var (index, row) in Rows.Of(file, delimiter, options).Skip(preamble.RowCount).Index())
        {
            // Files that were joined repeat their header.
            if (preamble.Header is { } header && row.Cells.AsSpan().SequenceEqual(header.Cells))
            {
                continue;
            }

            Check(row, preamble.Width, options.Columns is not null);
            var from = Graph.Add(KeyAt(row, preamble.From));
            var to = Graph.Add(KeyAt(row, preamble.To));
            Graph.AddEdge(from, to);
            firstCut ??= row.EndsInComment ? row.Line : null;
            isFirstRowAlone &= index == 0 || Math.Min(from, to) > 1;
            if (index % 10_000 == 0)
            {
                cancellationToken.ThrowIfCancellationRequested();
                bar.Report(file.ShareRead);
            }
        }

        if (Graph.Keys.Count == 0)
        {
            throw NoEdges();
        }

        preamble.Confirm(Graph);
        if (options.Comments)
        {
            ConfirmComments(delimiter, options.SkipLines, firstCut);
        }

        if (isFirstRowAlone && Graph.Keys.Count > 2 && preamble.Header is null && options.Header is null)
        {
            file.Note(
                $"{file.Name} line {sample[preamble.RowCount].Line} is read as an edge, though no other names its keys. "
                    + "If it is a header, use --header."
            );
        }

        Graph.Seal();
    }

    public KeyGraph Graph { get; } = new();

    public IReadOnlyDictionary<string, int>? Roots => null;

    public int? Find(string key) => Graph.Find(Rows.Clean(key));

    public long BytesOf(int key) => PayloadOverheadBytes + Graph.Keys[key].Length + (4L * Graph.TargetsOf(key).Count);

    public IEnumerable<(int Key, StoredObject Object)> Objects(List<int> order, ObjectId[] ids) =>
        order.Select(key =>
            (
                key,
                new StoredObject(
                    KeyedObjects.NodeType,
                    KeyedObjects.PayloadOf(Graph.Keys[key]),
                    [.. Graph.TargetsOf(key).Select(target => ids[target])]
                )
            )
        );

    private ToolException NoEdges() => new($"{file.Name} has no edges. Nothing was imported.");

    // Hashtags and channel names start with '#' too.
    private void ConfirmComments(string delimiter, int skipLines, long? doubtful)
    {
        using var text = file.Read();
        string[] delimiters = delimiter == Rows.Blanks ? [" ", "\t"] : [delimiter];
        for (long line = 1; text.ReadLine() is { } read; line++)
        {
            if (line <= skipLines || read.AsSpan().TrimStart() is not ['#', not (' ' or '\t' or '#'), ..])
            {
                continue;
            }

            if (read.Trim().Split(delimiters, StringSplitOptions.None) is [var first, _, ..])
            {
                doubtful ??= line;
                if (Find(first) is not null)
                {
                    throw file.Fault(
                        line,
                        $"it looks like a comment, but '{first}' is a key too",
                        "Read it as an edge with --no-comments, or put a space after the #."
                    );
                }
            }
        }

        if (doubtful is not null)
        {
            file.Note($"{file.Name} line {doubtful}: the # is read as a comment. If it is part of a key, use --no-comments.");
        }
    }

    private void Check(Row row, int width, bool columnsAreGiven)
    {
        if (row.HasBrokenQuote)
        {
            throw file.Fault(
                row.Line,
                "a quote is not closed, or text follows it",
                "Fix the line: a quote inside quotes is written twice."
            );
        }

        if (!columnsAreGiven && row.Cells.Length > width && row.Filled > Math.Max(2, width))
        {
            throw file.Fault(
                row.Line,
                $"it has {row.Filled} columns where most lines have {width}, so a key may hold the delimiter",
                "Put that key in quotes, or confirm the columns with --columns 1,2."
            );
        }
    }

    private string KeyAt(Row row, int column)
    {
        if (row[column].Length == 0)
        {
            throw file.Fault(
                row.Line,
                $"column {column + 1} is {(column < row.Cells.Length ? "empty" : "missing")}",
                "Fix the line, or pick other columns with --columns or another delimiter with --delimiter."
            );
        }

        var key = row[column];
        var mayBeTooLong = key.Length > StoreLimits.PayloadBytes / 4;
        if (mayBeTooLong && Encoding.UTF8.GetByteCount(key) > StoreLimits.PayloadBytes - PayloadOverheadBytes)
        {
            throw file.Fault(
                row.Line,
                $"the key in column {column + 1} is over the payload limit of {StoreLimits.PayloadBytes:N0} bytes",
                "Shorten it."
            );
        }

        return key;
    }
}
