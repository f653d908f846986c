using System.Reflection;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>An array of several dimensions. The names of its members are part of the stored format.</summary>
/// <param name="Lengths">Of each dimension.</param>
/// <param name="Items">With the last index running fastest.</param>
internal readonly record struct Grid<T>(int[] Lengths, T[] Items);

internal sealed class GridConverter<TArray, T> : PersistentConverter<TArray, Grid<T>>
    where TArray : class
{
    public override Grid<T> ToStored(TArray value)
    {
        var array = (Array)(object)value;
        var dimensions = Enumerable.Range(0, array.Rank);
        if (dimensions.Any(dimension => array.GetLowerBound(dimension) != 0))
        {
            throw new MappingFault("its array does not start at index 0");
        }

        return new Grid<T>([.. dimensions.Select(array.GetLength)], ItemsOf(array).ToArray());
    }

    public override TArray FromStored(Grid<T> stored)
    {
        var count = stored.Lengths.Aggregate(1L, (product, length) => checked(product * length));
        if (stored.Lengths.Length != typeof(TArray).GetArrayRank() || count != stored.Items.Length)
        {
            throw new MappingFault($"the stored array does not have the dimensions of a {TypeNames.Show(typeof(TArray))}");
        }

        var array = Array.CreateInstanceFromArrayType(typeof(TArray), stored.Lengths);
        stored.Items.CopyTo(ItemsOf(array));
        return (TArray)(object)array;
    }

    private static Span<T> ItemsOf(Array array) =>
        MemoryMarshal.CreateSpan(ref Unsafe.As<byte, T>(ref MemoryMarshal.GetArrayDataReference(array)), array.Length);
}

/// <summary>F#'s list, whose fields nest as deep as it is long. It is known by its name, so that nobody needs F#'s library.</summary>
internal sealed class FSharpListConverter<TList, T> : PersistentConverter<TList, T[]>
    where TList : IEnumerable<T>
{
    private readonly TList empty = (TList)typeof(TList).GetProperty("Empty", BindingFlags.Public | BindingFlags.Static)!.GetValue(null)!;
    private readonly Func<T, TList, TList> prepend = typeof(TList).GetMethod("Cons")!.CreateDelegate<Func<T, TList, TList>>();

    public override T[] ToStored(TList value) => [.. value];

    public override TList FromStored(T[] stored) => Enumerable.Reverse(stored).Aggregate(empty, (tail, head) => prepend(head, tail));
}
