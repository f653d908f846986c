using System.Text;
using OrleansPbr.Cli.Terminal;
using OrleansPbr.Inspection;

namespace OrleansPbr.Cli.Export;

/// <summary>The formats that keep only the shape of a graph: an edge list, and DOT. An object without a key goes by its id.</summary>
internal static class DrawingWriter
{
    public static async Task WriteAsync(
        Stream output,
        bool dot,
        bool toTerminal,
        IReadOnlyDictionary<string, ObjectId> roots,
        Walk walk,
        IAsyncEnumerable<(ObjectId Id, StoredObject Object)> objects
    )
    {
        await using var text = new StreamWriter(output, new UTF8Encoding(false), 1 << 16, leaveOpen: true) { NewLine = "\n" };
        if (dot)
        {
            await WriteDotAsync(text, roots, objects);
        }
        else
        {
            await WriteEdgesAsync(text, toTerminal, walk, objects);
        }
    }

    private static async Task WriteEdgesAsync(
        StreamWriter text,
        bool toTerminal,
        Walk walk,
        IAsyncEnumerable<(ObjectId Id, StoredObject Object)> objects
    )
    {
        // A target's key is known only once the walk has reached it.
        var keys = new List<string>();
        var edges = new List<(int From, int To)>();
        await foreach (var (id, stored) in objects)
        {
            if (stored.TypeName != KeyedObjects.HolderType)
            {
                edges.AddRange(stored.References.Select(target => (keys.Count, walk.NumberOf(target))));
            }

            var key = KeyedObjects.KeyOf(stored) ?? id.ToString();
            key = toTerminal ? Screen.Printable(key) : key;
            keys.Add(
                key.StartsWith('"') || key.StartsWith('#') || key.AsSpan().ContainsAny("\t\r\n")
                    ? $"\"{key.Replace("\"", "\"\"")}\""
                    : key
            );
        }

        edges.ForEach(edge => text.WriteLine($"{keys[edge.From]}\t{keys[edge.To]}"));
    }

    private static async Task WriteDotAsync(
        StreamWriter text,
        IReadOnlyDictionary<string, ObjectId> roots,
        IAsyncEnumerable<(ObjectId Id, StoredObject Object)> objects
    )
    {
        text.WriteLine("digraph pbr {");
        foreach (var (index, (name, id)) in roots.Index())
        {
            text.WriteLine($"  root{index} [shape=box, label={Label(name)}];");
            text.WriteLine($"  root{index} -> \"{id}\";");
        }

        await foreach (var (id, stored) in objects)
        {
            text.WriteLine($"  \"{id}\" [label={Label(KeyedObjects.KeyOf(stored) ?? stored.TypeName)}];");
            foreach (var target in stored.References)
            {
                text.WriteLine($"  \"{id}\" -> \"{target}\";");
            }
        }

        text.WriteLine("}");
    }

    // Graphviz reads backslash escapes and HTML entities even inside quotes.
    private static string Label(string label) =>
        $"\"{Screen.Printable(label).Replace("\\", "\\\\").Replace("\"", "\\\"").Replace("&", "&amp;")}\"";
}
