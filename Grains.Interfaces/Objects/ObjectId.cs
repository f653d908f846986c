using System.ComponentModel;
using System.Diagnostics.CodeAnalysis;
using System.Globalization;
using System.Text.Json.Serialization;
using OrleansPbr.Objects;

namespace OrleansPbr;

/// <summary>Names one stored object. An id never changes and is never used again. The default value names nothing.</summary>
/// <remarks>In JSON, in grain state and in configuration, an id is its text.</remarks>
[GenerateSerializer, Immutable, Alias("pbr.ObjectId")]
[JsonConverter(typeof(ObjectIdJsonConverter)), TypeConverter(typeof(ObjectIdTypeConverter))]
[Newtonsoft.Json.JsonConverter(typeof(ObjectIdNewtonsoftConverter))]
// Newtonsoft asks no converter for a member of type object, and what release 1 wrote there must still load.
[Newtonsoft.Json.JsonObject]
public readonly struct ObjectId : IEquatable<ObjectId>, IComparable<ObjectId>, IParsable<ObjectId>
{
    internal const string Example = "An id looks like 100000001-100000002.";

    [Id(0)]
    internal readonly long Bunch;

    [Id(1)]
    internal readonly long Slot;

    internal ObjectId(long bunch, long slot)
    {
        Bunch = bunch;
        Slot = slot;
    }

    /// <summary>Reads the text that <see cref="ToString"/> gives.</summary>
    /// <exception cref="FormatException">The text is not an object id.</exception>
    public static ObjectId Parse(string text)
    {
        if (!TryParse(text, out var id))
        {
            throw new FormatException(NotAnId(text));
        }

        return id;
    }

    /// <summary>Reads the text that <see cref="ToString"/> gives, and returns false for any other.</summary>
    public static bool TryParse([NotNullWhen(true)] string? text, out ObjectId id)
    {
        var dash = text?.IndexOf('-', StringComparison.Ordinal) ?? -1;
        if (
            dash > 0
            && TryParseNumber(text.AsSpan(0, dash), out var bunch)
            && TryParseNumber(text.AsSpan(dash + 1), out var slot)
        )
        {
            id = new ObjectId(bunch, slot);
            return true;
        }

        id = default;
        return false;
    }

    static ObjectId IParsable<ObjectId>.Parse(string s, IFormatProvider? provider) => Parse(s);

    static bool IParsable<ObjectId>.TryParse([NotNullWhen(true)] string? s, IFormatProvider? provider, out ObjectId result) =>
        TryParse(s, out result);

    /// <summary>The bunch and the slot in hexadecimal, joined by a dash. Safe in a URL.</summary>
    public override string ToString() => string.Create(CultureInfo.InvariantCulture, $"{Bunch:x}-{Slot:x}");

    /// <inheritdoc/>
    public bool Equals(ObjectId other) => Bunch == other.Bunch && Slot == other.Slot;

    /// <inheritdoc/>
    public override bool Equals(object? obj) => obj is ObjectId other && Equals(other);

    /// <inheritdoc/>
    public override int GetHashCode()
    {
        // Neighbouring slots get neighbouring hashes, which keeps a walk through a large dictionary in the processor's cache.
        var group = ((ulong)Bunch * 0xC2B2AE3D27D4EB4F) + (ulong)(Slot >> 10);
        return (int)((group * 0x9E3779B97F4A7C15) >> 32) + (int)(Slot & 1023);
    }

    /// <summary>Orders by bunch, then by slot.</summary>
    public int CompareTo(ObjectId other) => Bunch != other.Bunch ? Bunch.CompareTo(other.Bunch) : Slot.CompareTo(other.Slot);

    /// <summary>Whether both name the same object.</summary>
    public static bool operator ==(ObjectId left, ObjectId right) => left.Equals(right);

    /// <summary>Whether they name different objects.</summary>
    public static bool operator !=(ObjectId left, ObjectId right) => !left.Equals(right);

    /// <inheritdoc cref="CompareTo"/>
    public static bool operator <(ObjectId left, ObjectId right) => left.CompareTo(right) < 0;

    /// <inheritdoc cref="CompareTo"/>
    public static bool operator <=(ObjectId left, ObjectId right) => left.CompareTo(right) <= 0;

    /// <inheritdoc cref="CompareTo"/>
    public static bool operator >(ObjectId left, ObjectId right) => left.CompareTo(right) > 0;

    /// <inheritdoc cref="CompareTo"/>
    public static bool operator >=(ObjectId left, ObjectId right) => left.CompareTo(right) >= 0;

    internal static string NotAnId(string? text) => $"'{text}' is not an object id. {Example}";

    private static bool TryParseNumber(ReadOnlySpan<char> text, out long number) =>
        long.TryParse(text, NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture, out number) && number >= 0;
}
