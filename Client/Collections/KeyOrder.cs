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
            var name = parts.Length == 2 ? nameof(OfPair) : nameof(OfTriple);
            var method = typeof(KeyOrder).GetMethod(name, BindingFlags.Static | BindingFlags.NonPublic)!.MakeGenericMethod(parts);
            return (IComparer<T>)method.Invoke(null, BindingFlags.DoNotWrapExceptions, null, null, null)!;
        }

        var isComparable = type.IsEnum || typeof(IComparable<T>).IsAssignableFrom(type);
        if (!isComparable || typeof(ITuple).IsAssignableFrom(type) || TypeNames.IsPersistent(type))
        {
            throw new ClassMappingException(
                $"{TypeNames.Show(type)} cannot be the key of a PersistentDictionary. Use a string, a value that is IComparable<T>, "
                    + "or a tuple of two or three of those. Nothing was written."
            );
        }

        return Comparer<T>.Default;
    }

    private static Comparer<(T1, T2)> OfPair<T1, T2>()
    {
        var first = Of<T1>();
        var second = Of<T2>();
        return Comparer<(T1, T2)>.Create(Compare);

        int Compare((T1, T2) left, (T1, T2) right)
        {
            var order = first.Compare(left.Item1, right.Item1);
            return order != 0 ? order : second.Compare(left.Item2, right.Item2);
        }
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
