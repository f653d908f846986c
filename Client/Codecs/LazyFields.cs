using System.Collections.Concurrent;
using System.Reflection;

namespace OrleansPbr.Codecs;

/// <summary>Finds the field that the generator adds beside a partial property. It is null, or holds a <see cref="LazyValue{T}"/>.</summary>
internal static class LazyFields
{
    // Programs that were compiled against any release have this name.
    private const string Prefix = "__lazy_";
    private const BindingFlags Declared = BindingFlags.Instance | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;

    private static readonly ConcurrentDictionary<(Type Type, string Property), FieldInfo[]> Found = [];

    public static bool Is(FieldInfo field) => field.Name.StartsWith(Prefix, StringComparison.Ordinal) && field.FieldType == typeof(object);

    public static FieldInfo? DeclaredBy(Type level, string property) => level.GetField(Prefix + property, Declared);

    /// <summary>There are several if an override is partial too, and none for a plain member.</summary>
    public static FieldInfo[] Of(Type type, string property) =>
        Found.GetOrAdd((type, property), static key => Search(key.Type, key.Property));

    private static FieldInfo[] Search(Type type, string property)
    {
        var fields = new List<FieldInfo>();
        for (var level = type; level is not null; level = level.BaseType)
        {
            if (DeclaredBy(level, property) is { } field)
            {
                fields.Add(field);
            }
        }

        return [.. fields];
    }
}
