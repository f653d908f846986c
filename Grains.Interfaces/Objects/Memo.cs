using System.Text;

namespace OrleansPbr.Objects;

/// <summary>
/// A memo is something that clients note about the store itself, such as the record of its classes. It is an entry of bunch 0 without
/// references, so whatever lists or counts roots passes over it. Its payload is a byte that no root name has, its name, a zero and
/// its content. Writing an empty payload removes it.
/// </summary>
internal static class Memo
{
    private const byte Sign = 0xFF;

    public static bool Is(ReadOnlySpan<byte> payload) => payload is [Sign, ..];

    public static ObjectId IdOf(string name) => RootEntry.IdOf(PayloadOf(name, []));

    public static byte[] PayloadOf(string name, ReadOnlySpan<byte> content) => [Sign, .. Encoding.UTF8.GetBytes(name), 0, .. content];

    public static string NameOf(ReadOnlySpan<byte> payload) => Encoding.UTF8.GetString(KeyOf(payload)[1..]).TrimEnd('\0');

    public static ReadOnlyMemory<byte> ContentOf(ReadOnlyMemory<byte> payload) => payload[KeyOf(payload.Span).Length..];

    /// <summary>The part of any entry of bunch 0 that its slot is the hash of. It is empty for a memo that was removed.</summary>
    public static ReadOnlySpan<byte> KeyOf(ReadOnlySpan<byte> payload)
    {
        var end = Is(payload) ? payload.IndexOf((byte)0) : -1;
        return end < 0 ? payload : payload[..(end + 1)];
    }
}
