using System.Reflection;
using System.Runtime.CompilerServices;
using OrleansPbr.Codecs;
using OrleansPbr.Mapping;

namespace OrleansPbr.Collections;

/// <summary>The order of dictionary keys. It is stored with the tree, so it must not depend on a machine's culture.</summary>
internal static class KeyOrder
{
    public static IComparer<T> Of<T>() => Cache<T>.Order ??= Create<T>();

    /// <summary>Whether the program's own code compares any part of such a key.</summary>
    public static bool IsOwn<T>() => Cache<T>.IsOwn ??= IsOwn(typeof(T), depth: 0);

    private static bool IsOwn(Type type, int depth)
    {
        const int MostDepth = 16;
        if (CodecTable.IsScalar(type) || depth > MostDepth)
        {
            return false;
        }

        if (typeof(ITuple).IsAssignableFrom(type))
        {
            return type.GenericTypeArguments.Any(part => IsOwn(part, depth + 1));
        }

        var isComparable = typeof(IComparable<>).MakeGenericType(type).IsAssignableFrom(type);
        return isComparable || (IsRecord(type) && Shapes.Of(type).StoredMembers.Any(member => IsOwn(member.Type, depth + 1)));
    }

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
        if (!isComparable && IsRecord(type))
        {
            return OfRecord<T>();
        }

        if (!isComparable || typeof(ITuple).IsAssignableFrom(type) || TypeNames.IsPersistent(type))
        {
            throw new ClassMappingException(
                $"{TypeNames.Show(type)} cannot be the key of a PersistentDictionary. Use a string, a value that is IComparable<T>, "
                    + "a record of those, or a tuple of two or three. Nothing was written."
            );
        }

        return Comparer<T>.Default;
    }

    // Only the equality that the compiler writes is sure to agree with an order by the members.
    private static bool IsRecord(Type type) =>
        !TypeNames.IsPersistent(type)
        && type.GetMethod(nameof(Equals), [type])?.IsDefined(typeof(CompilerGeneratedAttribute)) == true
        && type.BaseType is { } parent
        && (parent == typeof(object) || parent == typeof(ValueType));

    // In the order of the stored names, which moving or renaming a member does not change.
    private static Comparer<T> OfRecord<T>()
    {
        var byMember = typeof(KeyOrder).GetMethod(nameof(OfMember), BindingFlags.Static | BindingFlags.NonPublic)!;
        var members = Shapes.Of(typeof(T)).StoredMembers.OrderBy(member => member.StoredName, StringComparer.Ordinal);
        if (members.Any(member => member.Type == typeof(T)))
        {
            throw new ClassMappingException($"{TypeNames.Show(typeof(T))} holds itself, and so cannot be a key. Nothing was written.");
        }

        var comparisons = members.Select(Compile).ToArray();
        return Comparer<T>.Create(Compare);

        Comparison<T> Compile(Member member) =>
            byMember.MakeGenericMethod(typeof(T), member.Type).CreateDelegate<Func<Member, Comparison<T>>>()(member);

        int Compare(T left, T right)
        {
            if (!typeof(T).IsValueType && (left?.GetType() != typeof(T) || right?.GetType() != typeof(T)))
            {
                throw new ClassMappingException($"A key must be exactly a {TypeNames.Show(typeof(T))}. Nothing was written.");
            }

            var order = 0;
            for (var i = 0; i < comparisons.Length && order == 0; i++)
            {
                order = comparisons[i](left, right);
            }

            return order;
        }
    }

    private static Comparison<T> OfMember<T, TPart>(Member member)
    {
        var order = Of<TPart>();
        var part = FieldAccess.Compile<T, TPart>(member.Fields[0]);
        return (left, right) => order.Compare(part(ref left), part(ref right));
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

        public static bool? IsOwn { get; set; }
    }
}
