using System.Buffers;
using MessagePack;

namespace OrleansPbr.Cli.Export;

/// <summary>The objects that an edge list becomes. A key's payload is the MessagePack map <c>{"key": text}</c>.</summary>
internal static class KeyedObjects
{
    public const string NodeType = "pbr.node";

    /// <summary>Holds the keys of an import that names no root.</summary>
    public const string HolderType = "pbr.keys";

    private static ReadOnlySpan<byte> Start => [0x81, 0xA3, (byte)'k', (byte)'e', (byte)'y'];

    public static StoredObject Holder(ReadOnlySpan<ObjectId> keys) => new(HolderType, [MessagePackCode.MinFixMap], keys);

    public static byte[] PayloadOf(string key)
    {
        var buffer = new ArrayBufferWriter<byte>(16 + (key.Length * 3));
        var writer = new MessagePackWriter(buffer);
        writer.WriteRaw(Start);
        writer.Write(key);
        writer.Flush();
        return buffer.WrittenSpan.ToArray();
    }

    /// <summary>Null unless the key says all that the payload does.</summary>
    public static string? KeyOf(StoredObject stored)
    {
        if (stored.TypeName != NodeType || !stored.Payload.Span.StartsWith(Start))
        {
            return null;
        }

        try
        {
            return
                new MessagePackReader(stored.Payload[Start.Length..]).ReadString() is { } key
                && stored.Payload.Span.SequenceEqual(PayloadOf(key))
                ? key
                : null;
        }
        catch (Exception error) when (error is MessagePackSerializationException or EndOfStreamException or OverflowException)
        {
            return null;
        }
    }
}
