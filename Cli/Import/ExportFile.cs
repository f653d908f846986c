using System.Text.Json;
using OrleansPbr.Cli.Export;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Cli.Import;

/// <summary>A JSON Lines export. It is read twice, so that only its shape, and no payload, stays in memory.</summary>
internal sealed class ExportFile : IImportSource
{
    private const string Remedy = "Export it again.";

    private readonly TextFile file;
    private readonly Dictionary<string, int> roots = [];
    private readonly Dictionary<int, long> bytesOfKey = [];

    public ExportFile(TextFile file, Bar bar, CancellationToken cancellationToken)
    {
        this.file = file;
        var firstUse = new List<long>();
        (long Number, Line Line) last = (0, new Line());
        foreach (var (number, line) in Lines())
        {
            cancellationToken.ThrowIfCancellationRequested();
            bar.Report(file.ShareRead);
            if (last.Line.Objects is not null)
            {
                throw file.Fault(number, "it follows the last line of the export", "Import one export at a time.");
            }

            Take(number, line);
            firstUse.AddRange(Enumerable.Repeat(number, Graph.Keys.Count - firstUse.Count));
            last = (number, line);
        }

        if (last.Line.Objects != bytesOfKey.Count)
        {
            throw file.Fault(
                last.Number,
                last.Line.Objects is null
                    ? "the export is cut short"
                    : $"it counts {last.Line.Objects} objects, but the file has {bytesOfKey.Count}",
                Remedy
            );
        }

        foreach (var key in Enumerable.Range(0, Graph.Keys.Count).Where(key => !bytesOfKey.ContainsKey(key)))
        {
            throw file.Fault(firstUse[key], $"it refers to {Graph.Keys[key]}, which the file lacks", Remedy);
        }

        Graph.Seal();
    }

    public KeyGraph Graph { get; } = new();

    public IReadOnlyDictionary<string, int>? Roots => roots;

    /// <summary>Whether a file is JSON, which no edge list is.</summary>
    public static bool Claims(TextFile file)
    {
        using var text = file.Read();
        var start = new char[256];
        return start.AsSpan(0, text.ReadBlock(start)).TrimStart() is ['{', .. var rest]
            && rest.TrimStart().StartsWith('"')
            && rest.Contains(':');
    }

    public int? Find(string key) => Graph.Find(key);

    public long BytesOf(int key) => bytesOfKey[key];

    public IEnumerable<(int Key, StoredObject Object)> Objects(List<int> order, ObjectId[] ids)
    {
        // A weak reference to an object that was not exported names nothing.
        ObjectId IdOf(string key) => Graph.Find(key) is { } number ? ids[number] : default;
        return Lines()
            .Where(line => line.Line is { Type: not null, Id: { } id } && IdOf(id) != default)
            .Select(line => (Graph.Find(line.Line.Id!)!.Value, Build(line.Number, line.Line, IdOf)));
    }

    private void Take(long number, Line line)
    {
        if (line is { Root.Length: > 0, Id: { } target, Type: null })
        {
            if (!roots.TryAdd(line.Root, Graph.Add(target)))
            {
                throw file.Fault(number, $"the root '{line.Root}' appears twice", Remedy);
            }
        }
        else if (
            line is { Id: { } id, Type.Length: > 0, References: { } references }
            && (line.Key is null) != (line.Payload is null)
            && !references.Contains(null!)
            && line.WeakReferences?.Contains(null!) != true
        )
        {
            var key = Graph.Add(id);
            Array.ForEach(references, reference => Graph.AddEdge(key, Graph.Add(reference)));
            if (!bytesOfKey.TryAdd(key, Build(number, line, _ => default).Payload.Length + (4L * references.Length)))
            {
                throw file.Fault(number, $"the object {id} appears twice", Remedy);
            }
        }
        else if (line.Objects is null)
        {
            throw file.Fault(
                number,
                "it is not a root, nor an object with an id, a type, references, and a key or a payload",
                Remedy
            );
        }
    }

    private StoredObject Build(long number, Line line, Converter<string, ObjectId> idOf)
    {
        try
        {
            return new StoredObject(
                line.Type!,
                line.Payload ?? KeyedObjects.PayloadOf(line.Key!),
                Array.ConvertAll(line.References!, idOf),
                Array.ConvertAll(line.WeakReferences ?? [], idOf)
            );
        }
        catch (PbrException error)
        {
            throw new ToolException($"{file.Name} line {number}: {error.Message}");
        }
    }

    // All lines after the head.
    private IEnumerable<(long Number, Line Line)> Lines()
    {
        using var text = file.Read();
        var hasHead = false;
        for (long number = 1; text.ReadLine() is { } json; number++)
        {
            if (string.IsNullOrWhiteSpace(json))
            {
                continue;
            }

            var line = Parse(number, json);
            if (hasHead)
            {
                yield return (number, line);
            }
            else if (line.Format != JsonLinesWriter.Format)
            {
                throw file.Fault(
                    number,
                    "it is JSON, but not the head of an export",
                    "Give an edge list, or a file from pbr export."
                );
            }
            else if (line.Version != JsonLinesWriter.Version)
            {
                throw file.Fault(
                    number,
                    $"the export has version {line.Version}, and this tool reads {JsonLinesWriter.Version}",
                    "Upgrade pbr."
                );
            }

            hasHead = true;
        }
    }

    private Line Parse(long number, string json)
    {
        try
        {
            return JsonSerializer.Deserialize<Line>(json, Screen.Json) ?? new Line();
        }
        catch (JsonException error)
        {
            throw file.Fault(number, $"it is not a whole line of an export (at byte {error.BytePositionInLine + 1})", Remedy);
        }
    }

    private sealed record Line(
        string? Format = null,
        int? Version = null,
        string? Root = null,
        string? Id = null,
        string? Type = null,
        string? Key = null,
        byte[]? Payload = null,
        string[]? References = null,
        string[]? WeakReferences = null,
        long? Objects = null
    );
}
