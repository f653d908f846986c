using System.Collections.Concurrent;
using System.Collections.ObjectModel;
using System.Reflection;
using MessagePack;
using OrleansPbr.Mapping;
using OrleansPbr.Payloads;

namespace OrleansPbr.Codecs;

/// <summary>Stores how a set or a dictionary compares its keys, so that it comes back behaving the same.</summary>
internal static class Comparers
{
    private const string Default = "default";
    private const string Sorted = "sorted ";
    private const BindingFlags Protected = BindingFlags.Instance | BindingFlags.NonPublic;

    private static readonly ConcurrentDictionary<Type, PropertyInfo?> Properties = [];
    private static readonly Type[] Links = [typeof(Ref<>), typeof(WeakRef<>)];

    private static readonly Dictionary<string, object> Known = new()
    {
        ["ordinal"] = StringComparer.Ordinal,
        ["ordinal ignoring case"] = StringComparer.OrdinalIgnoreCase,
        ["invariant"] = StringComparer.InvariantCulture,
        ["invariant ignoring case"] = StringComparer.InvariantCultureIgnoreCase,
        ["identity"] = ReferenceEqualityComparer.Instance,
    };

    /// <summary>Writes nothing for a hashed collection with the default comparer, unless told to.</summary>
    public static void Write<TKey>(ref MessagePackWriter writer, object collection, bool always)
    {
        var (comparer, isSorted) = Of<TKey>(collection);
        var name = isSorted ? Sorted + NameOf<TKey>(comparer) : NameOf<TKey>(comparer);
        if (always || name != Default)
        {
            writer.WriteArrayHeader(2);
            ScalarCodecs.WriteText(ref writer, Extension.Comparer, name);
        }
    }

    /// <summary>Whether two keys of a type can become equal after they were added.</summary>
    public static bool MayCollide(Type key) =>
        !key.IsEnum
        && !ScalarCodecs.All.ContainsKey(key)
        && !(key.IsGenericType && Links.Contains(key.GetGenericTypeDefinition()));

    /// <summary>What could not be loaded again must not be stored.</summary>
    public static void RequireDistinct<TKey>(object collection, IEnumerable<TKey> keys)
    {
        var (comparer, isSorted) = Of<TKey>(collection);
        ISet<TKey> seen = isSorted
            ? new SortedSet<TKey>((IComparer<TKey>?)comparer)
            : new HashSet<TKey>((IEqualityComparer<TKey>?)comparer);
        if (!keys.All(seen.Add))
        {
            throw new MappingFault("one of its keys was changed, and now equals another. Remove it before you change it");
        }
    }

    public static bool IsNext(ref MessagePackReader reader) => Codec.IsPairNext(ref reader, Extension.Comparer);

    public static string? Read(ref MessagePackReader reader)
    {
        if (!IsNext(ref reader))
        {
            return null;
        }

        reader.ReadArrayHeader();
        return ScalarCodecs.ReadText(ref reader, Extension.Comparer, typeof(object));
    }

    /// <summary>The kind of collection that was stored, as far as the declared type allows it.</summary>
    public static (bool IsSorted, object? Comparer) Choose<TKey>(
        string? name,
        Type declared,
        Type sorted,
        Type hashed,
        ObjectDecoder decoder
    )
    {
        var wasSorted = name?.StartsWith(Sorted, StringComparison.Ordinal) ?? false;
        var isSorted = wasSorted ? declared.IsAssignableFrom(sorted) : !declared.IsAssignableFrom(hashed);
        name = wasSorted ? name![Sorted.Length..] : name;

        // The order of a sorted collection can depend on the machine's culture.
        decoder.HasEvolved |= isSorted || name is not null;
        if (name is null or Default)
        {
            return (isSorted, null);
        }

        var comparer = Known.GetValueOrDefault(name);
        var fits = isSorted ? comparer is IComparer<TKey> : comparer is IEqualityComparer<TKey>;
        if (!fits)
        {
            throw new MappingFault($"the stored comparer '{name}' does not fit its keys");
        }

        return (isSorted, comparer);
    }

    private static string NameOf<TKey>(object? comparer)
    {
        if (comparer is null || comparer == EqualityComparer<TKey>.Default || comparer == Comparer<TKey>.Default)
        {
            return Default;
        }

        return Known.FirstOrDefault(known => known.Value.Equals(comparer)).Key
            ?? throw new MappingFault(
                $"its comparer {comparer.GetType().Name} cannot be stored. Use the default one, or an ordinal or invariant StringComparer"
            );
    }

    public static (object? Comparer, bool IsSorted) Of<TKey>(object collection)
    {
        while (Properties.GetOrAdd(collection.GetType(), Find) is { } property)
        {
            if (property.GetMethod!.IsPublic)
            {
                return (property.GetValue(collection), property.PropertyType == typeof(IComparer<TKey>));
            }

            collection = property.GetValue(collection)!;
        }

        return default;
    }

    // A read-only wrapper compares as the collection does that it shows to its subclasses.
    private static PropertyInfo? Find(Type type) =>
        (type.IsGenericType ? type.GetGenericTypeDefinition() : null) switch
        {
            var wrapper when wrapper == typeof(ReadOnlyDictionary<,>) => type.GetProperty("Dictionary", Protected),
            var wrapper when wrapper == typeof(ReadOnlySet<>) => type.GetProperty("Set", Protected),
            _ => type.GetProperty("Comparer") ?? type.GetProperty("KeyComparer"),
        };
}
