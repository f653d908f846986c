using System.Buffers;
using System.Buffers.Binary;
using System.Collections.Immutable;
using System.Globalization;
using System.Runtime.InteropServices;
using System.Text;
using System.Text.Json.Nodes;
using MessagePack;

namespace OrleansPbr.Payloads;

/// <summary>Reads the fields of a payload without its class.</summary>
internal static class PayloadJson
{
    private const int MostDepth = 200;

    /// <summary>Null if the payload is not a MessagePack map, as one written through the untyped layer need not be.</summary>
    public static JsonNode? FieldsOf(StoredObject stored)
    {
        try
        {
            var reader = new MessagePackReader(stored.Payload);
            if (reader.NextMessagePackType != MessagePackType.Map)
            {
                return null;
            }

            var fields = Read(ref reader, stored, depth: 0);
            return reader.End ? fields : null;
        }
        catch (Exception error)
            when (error is MessagePackSerializationException or EndOfStreamException or ArgumentException or OverflowException)
        {
            return null;
        }
    }

    private static JsonNode? Read(ref MessagePackReader reader, StoredObject stored, int depth)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(depth, MostDepth);
        switch (reader.NextMessagePackType)
        {
            case MessagePackType.Boolean:
                return reader.ReadBoolean();
            case MessagePackType.Integer:
                return reader.NextCode == MessagePackCode.UInt64 ? (JsonNode)reader.ReadUInt64() : reader.ReadInt64();
            case MessagePackType.Float:
                var number = reader.ReadDouble();
                return double.IsFinite(number) ? (JsonNode)number : number.ToString(CultureInfo.InvariantCulture);
            case MessagePackType.String:
                return reader.ReadString();
            case MessagePackType.Binary:
                return Convert.ToBase64String(reader.ReadBytes()!.Value.ToArray());
            case MessagePackType.Array:
                var items = new JsonArray();
                for (var left = reader.ReadArrayHeader(); left > 0; left--)
                {
                    items.Add(Read(ref reader, stored, depth + 1));
                }

                return items;
            case MessagePackType.Map:
                return ReadMap(ref reader, stored, depth);
            case MessagePackType.Extension:
                return ReadExtension(reader.ReadExtensionFormat(), stored);
            default:
                reader.ReadNil();
                return null;
        }
    }

    private static JsonNode ReadMap(ref MessagePackReader reader, StoredObject stored, int depth)
    {
        var pairs = new List<(JsonNode? Key, JsonNode? Value)>();
        for (var left = reader.ReadMapHeader(); left > 0; left--)
        {
            pairs.Add((Read(ref reader, stored, depth + 1), Read(ref reader, stored, depth + 1)));
        }

        return
            pairs.TrueForAll(pair => pair.Key is JsonValue)
            && pairs.DistinctBy(pair => pair.Key!.ToString()).Count() == pairs.Count
            ? new JsonObject(pairs.Select(pair => KeyValuePair.Create(pair.Key!.ToString(), pair.Value)))
            : new JsonArray([.. pairs.Select(pair => new JsonArray(pair.Key, pair.Value))]);
    }

    private static string TargetAt(ImmutableArray<ObjectId> targets, byte[] indexBytes)
    {
        var index = BinaryPrimitives.ReadUInt32LittleEndian(indexBytes);
        ArgumentOutOfRangeException.ThrowIfGreaterThanOrEqual(index, (uint)targets.Length);
        return targets[(int)index].ToString();
    }

    private static JsonNode ReadExtension(ExtensionResult extension, StoredObject stored)
    {
        var bytes = extension.Data.ToArray();
        return (Extension)extension.TypeCode switch
        {
            Extension.Reference => new JsonObject
            {
                ["ref"] = TargetAt(stored.References, bytes),
            },
            Extension.WeakReference => new JsonObject
            {
                ["weak"] = TargetAt(stored.WeakReferences, bytes),
            },
            Extension.RawText => (JsonNode)
                Encoding.UTF8.GetString(Encoding.UTF8.GetBytes(MemoryMarshal.Cast<byte, char>(bytes).ToArray())),
            _ => Encoding.UTF8.GetString(bytes),
        };
    }
}
