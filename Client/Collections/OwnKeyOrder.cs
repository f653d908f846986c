using System.Collections.Concurrent;
using System.Globalization;
using OrleansPbr.Mapping;

namespace OrleansPbr.Collections;

/// <summary>
/// The order of keys that the program's own code compares. That code may use the current culture, as <c>string.CompareTo</c> does, so it
/// runs under the culture that the dictionary was built in.
/// </summary>
internal sealed class OwnKeyOrder<T>(CultureInfo? culture) : IComparer<T>
{
    private static readonly OwnKeyOrder<T> InCurrentCulture = new(null);
    private static readonly ConcurrentDictionary<string, OwnKeyOrder<T>> ByCulture = [];

    /// <summary>The name is null for a dictionary of format 1.</summary>
    public static OwnKeyOrder<T> In(string? cultureName) =>
        cultureName is null ? InCurrentCulture : ByCulture.GetOrAdd(cultureName, Create);

    public int Compare(T? x, T? y)
    {
        var current = CultureInfo.CurrentCulture;
        if (culture is null || culture.Name == current.Name)
        {
            return KeyOrder.Of<T>().Compare(x, y);
        }

        CultureInfo.CurrentCulture = culture;
        try
        {
            return KeyOrder.Of<T>().Compare(x, y);
        }
        finally
        {
            CultureInfo.CurrentCulture = current;
        }
    }

    /// <summary>A search in keys that are out of order would miss some in silence.</summary>
    public void RequireOrdered<TValue>(Node<T, TValue> node)
    {
        // An inner node's first key is never compared.
        for (var index = node.IsLeaf ? 1 : 2; index < node.Keys.Count; index++)
        {
            if (Compare(node.Keys[index - 1], node.Keys[index]) >= 0)
            {
                throw new ClassMappingException(
                    $"The keys of a PersistentDictionary are not in the order that {TypeNames.Show(typeof(T))}.CompareTo gives here. "
                        + "It has changed, or depends on the culture. Run with the code and the culture that wrote them, and copy the "
                        + "entries to a dictionary whose keys compare strings with string.CompareOrdinal. Nothing was written."
                );
            }
        }
    }

    private static OwnKeyOrder<T> Create(string cultureName)
    {
        try
        {
            return new OwnKeyOrder<T>(CultureInfo.GetCultureInfo(cultureName));
        }
        catch (CultureNotFoundException)
        {
            // Most key types use no culture. For the others, the order of each page is still checked.
            return InCurrentCulture;
        }
    }
}
