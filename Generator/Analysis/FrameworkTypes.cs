using Microsoft.CodeAnalysis;

namespace OrleansPbr.Generator.Analysis;

/// <summary>The types of .NET that the client can store. A test holds this list to the client's own.</summary>
internal static class FrameworkTypes
{
    private static readonly Dictionary<string, string> ByNamespace = new()
    {
        ["System"] = "Object Boolean String Char SByte Byte Int16 UInt16 Int32 UInt32 Int64 UInt64 Int128 UInt128 Half Single Double "
            + "Decimal DateTime DateTimeOffset DateOnly TimeOnly TimeSpan Guid Uri Version Nullable ValueTuple Tuple TimeZoneInfo Memory "
            + "ReadOnlyMemory ArraySegment",
        ["System.Collections"] = "BitArray",
        ["System.Collections.Generic"] = "List IList ICollection IEnumerable IReadOnlyList IReadOnlyCollection LinkedList Queue Stack "
            + "HashSet ISet IReadOnlySet SortedSet Dictionary IDictionary IReadOnlyDictionary SortedDictionary SortedList "
            + "OrderedDictionary KeyValuePair",
        ["System.Collections.Concurrent"] = "ConcurrentDictionary ConcurrentQueue ConcurrentStack ConcurrentBag",
        ["System.Collections.Frozen"] = "FrozenSet FrozenDictionary",
        ["System.Collections.Immutable"] = "ImmutableArray ImmutableList IImmutableList ImmutableQueue ImmutableStack ImmutableHashSet "
            + "ImmutableSortedSet ImmutableDictionary ImmutableSortedDictionary",
        ["System.Collections.ObjectModel"] = "Collection ObservableCollection ReadOnlyCollection ReadOnlyObservableCollection "
            + "ReadOnlySet ReadOnlyDictionary",
        ["System.ComponentModel"] = "BindingList",
        ["System.Drawing"] = "Point PointF Size SizeF Rectangle RectangleF Color",
        ["System.Globalization"] = "CultureInfo",
        ["System.Net"] = "IPAddress IPEndPoint IPNetwork",
        ["System.Net.Mail"] = "MailAddress",
        ["System.Net.NetworkInformation"] = "PhysicalAddress",
        ["System.Numerics"] = "BigInteger Complex Vector2 Vector3 Vector4 Quaternion Plane Matrix3x2 Matrix4x4",
        ["System.Text"] = "StringBuilder Rune",
        ["System.Text.Json"] = "JsonElement JsonDocument",
        ["System.Text.Json.Nodes"] = "JsonNode JsonObject JsonArray",
        ["System.Xml.Linq"] = "XElement",
    };

    /// <summary>Full names, without their arity.</summary>
    public static HashSet<string> Stored { get; } =
        [.. ByNamespace.SelectMany(space => space.Value.Split(' ').Select(name => $"{space.Key}.{name}"))];

    public static bool Has(ITypeSymbol type) =>
        type.ContainingAssembly?.Name is { } name
        && (name.StartsWith("System.", StringComparison.Ordinal) || name.StartsWith("Microsoft.", StringComparison.Ordinal));

    public static bool IsStored(ITypeSymbol type) => Stored.Contains($"{type.ContainingNamespace.ToDisplayString()}.{type.Name}");
}
