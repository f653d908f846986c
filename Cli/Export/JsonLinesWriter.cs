using System.Collections.Immutable;
using System.Text.Json;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Cli.Export;

/// <summary>The complete export: a head, the roots, the objects, and a last line that shows the file to be whole.</summary>
internal static class JsonLinesWriter
{
    public const string Format = "pbr-export";
    public const int Version = 1;

    public static async Task WriteAsync(
        Stream output,
        IReadOnlyDictionary<string, ObjectId> roots,
        IAsyncEnumerable<(ObjectId Id, StoredObject Object)> objects
    )
    {
        var buffer = new System.Buffers.ArrayBufferWriter<byte>();
        await using var json = new Utf8JsonWriter(buffer, new JsonWriterOptions { Encoder = Screen.Json.Encoder });
        WriteLine(() =>
        {
            json.WriteString("format", Format);
            json.WriteNumber("version", Version);
        });
        foreach (var (name, id) in roots)
        {
            WriteLine(() =>
            {
                json.WriteString("root", name);
                json.WriteString("id", id.ToString());
            });
        }

        long count = 0;
        await foreach (var (id, stored) in objects)
        {
            WriteLine(() => WriteObject(json, id, stored));
            count++;
        }

        WriteLine(() => json.WriteNumber("objects", count));
        await output.WriteAsync(buffer.WrittenMemory);

        void WriteLine(Action members)
        {
            json.WriteStartObject();
            members();
            json.WriteEndObject();
            json.Flush();
            json.Reset();
            System.Buffers.BuffersExtensions.Write(buffer, "\n"u8);
            if (buffer.WrittenCount > 1 << 16)
            {
                output.Write(buffer.WrittenSpan);
                buffer.ResetWrittenCount();
            }
        }
    }

    private static void WriteObject(Utf8JsonWriter json, ObjectId id, StoredObject stored)
    {
        json.WriteString("id", id.ToString());
        json.WriteString("type", stored.TypeName);
        if (KeyedObjects.KeyOf(stored) is { } key)
        {
            json.WriteString("key", key);
        }
        else
        {
            json.WriteBase64String("payload", stored.Payload.Span);
        }

        WriteIds(json, "references", stored.References);
        if (!stored.WeakReferences.IsEmpty)
        {
            WriteIds(json, "weakReferences", stored.WeakReferences);
        }
    }

    private static void WriteIds(Utf8JsonWriter json, string name, ImmutableArray<ObjectId> ids)
    {
        json.WriteStartArray(name);
        foreach (var id in ids)
        {
            json.WriteStringValue(id.ToString());
        }

        json.WriteEndArray();
    }
}
