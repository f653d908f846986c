using System.Reflection;
using System.Runtime.CompilerServices;
using OrleansPbr.Mapping;

namespace OrleansPbr.Collections;

/// <summary>The order of dictionary keys. It is stored with the tree, so it must not depend on a machine's culture.</summary>
internal static class KeyOrder
{
    public static IComparer<T> Of<T>() => Cache<T>.Order ??= Create<T>();

    private static IComparer<T> Create<T>()
    {
        var type = typeof(T);
        if (type == typeof(string))
        {
            return (IComparer<T>)StringComparer.Ordinal;
        }

        if (type.IsValueType && typeof(ITuple).IsAssignableFrom(type) && type.GenericTypeArguments is { Length: 2 or 3 } parts)
        {
            return (IComparer<T>)
                typeof(KeyOrder)
                    .GetMethod(
                        parts.Length == 2 ? nameof(OfPair) : nameof(OfTriple),
                        BindingFlags.Static | BindingFlags.NonPublic
                    )!
                    .MakeGenericMethod(parts)
                    .Invoke(null, BindingFlags.DoNotWrapExceptions, null, null, null)!;
        }

        return
            (type.IsEnum || typeof(IComparable<T>).IsAssignableFrom(type))
            && !typeof(ITuple).IsAssignableFrom(type)
            && !TypeNames.IsPersistent(type)
            ? Comparer<T>.Default
            : throw new ClassMappingException(
                $"{TypeNames.Show(type)} cannot be the key of a PersistentDictionary. Use a string, a value that is IComparable<T>, "
                    + "or a tuple of two or three of those. Nothing was written."
            );
    }

    private static Comparer<(T1, T2)> OfPair<T1, T2>()
    {
        var (first, second) = (Of<T1>(), Of<T2>());
        return Comparer<(T1, T2)>.Create(
            (x, y) => first.Compare(x.Item1, y.Item1) is var order and not 0 ? order : second.Compare(x.Item2, y.Item2)
        );
    }

    private static Comparer<(T1, T2, T3)> OfTriple<T1, T2, T3>()
    {
        var nested = OfPair<T1, (T2, T3)>();
        return Comparer<(T1, T2, T3)>.Create(
            (x, y) => nested.Compare((x.Item1, (x.Item2, x.Item3)), (y.Item1, (y.Item2, y.Item3)))
        );
    }

    private static class Cache<T>
    {
        public static IComparer<T>? Order { get; set; }
    }
}
