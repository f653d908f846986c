using System.Collections.Concurrent;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>
/// Fills a loaded set or dictionary: at once, or at the end of the load if its keys compare by objects that are still empty.
/// </summary>
internal static class KeyedFills
{
    private static readonly ConcurrentDictionary<Type, bool> HashesByIdentity = [];

    /// <summary>Whether keys that hold references may look at the members of their targets when they are compared.</summary>
    public static bool DependOnObjects<TKey>(IEnumerable<TKey> keys, bool isSorted, object? comparer) =>
        isSorted || (comparer != ReferenceEqualityComparer.Instance && !keys.All(key => key is null || HasIdentityHash(key.GetType())));

    public static void Fill<T>(ICollection<T> collection, List<T> items, Keying<T> keying, bool waits, ObjectDecoder decoder)
    {
        // The subject is read again, once the objects that it lacks are there.
        if (decoder.HasStalled)
        {
            return;
        }

        var place = decoder.Member?.Place ?? "A collection";
        if (waits)
        {
            decoder.Fills.Add(new Later<T>(collection, items, keying, place));
        }
        else if (!items.TrueForAll(keying.TryAdd))
        {
            throw Collision(place);
        }
    }

    /// <summary>What could not be loaded again must not be stored. For a collection whose keys hold references.</summary>
    public static void RequireNoWait<TKey>(object collection, IEnumerable<TKey> keys)
    {
        var (comparer, isSorted) = Comparers.Of<TKey>(collection);
        if (DependOnObjects(keys, isSorted, comparer))
        {
            throw CannotWait();
        }
    }

    public static MappingFault CannotWait() =>
        new("its keys compare by the members of persistent objects, which a load cannot wait for here. Use a HashSet or a Dictionary");

    public static ClassMappingException Collision(string place) =>
        MappingFault.Explain(new MappingFault("two of its stored keys are equal now, so one would be lost"), place, "loaded");

    private static bool HasIdentityHash(Type type) =>
        HashesByIdentity.GetOrAdd(type, static type =>
            type.GetMethod(nameof(GetHashCode), Type.EmptyTypes)!.DeclaringType == typeof(object)
        );

    /// <summary>How a collection takes an item, unless it has its key, and how it finds one by its key.</summary>
    internal readonly record struct Keying<TItem>(Predicate<TItem> TryAdd, Func<TItem, bool> Finds);

    private sealed class Later<TItem>(ICollection<TItem> collection, List<TItem> stored, Keying<TItem> keying, string place) : KeyedFill
    {
        private bool isWhole;

        public override object Collection => collection;

        public override bool IsSound => isWhole && Try(() => collection.All(keying.Finds));

        public override void Fill()
        {
            // A hook may have changed one that was whole.
            var items = isWhole ? [.. collection] : stored;
            collection.Clear();
            Failure = null;
            isWhole = Try(() => items.TrueForAll(keying.TryAdd));
            if (!isWhole)
            {
                Failure ??= Collision(place);
            }
        }

        // A key's hash may throw for as long as a collection that it looks at is empty. The load fails if that lasts.
        private bool Try(Func<bool> compare)
        {
            try
            {
                return compare();
            }
            catch (Exception error) when (error is not PbrException)
            {
                Failure = error;
                return false;
            }
        }
    }
}
