namespace OrleansPbr.Silo.Explorer;

/// <summary>One page of a list. <paramref name="Total"/> is null if it is not known.</summary>
internal sealed record Paged<T>(IReadOnlyList<T> Items, int Number, bool HasMore, long? Total)
{
    public Paged<TOther> With<TOther>(IReadOnlyList<TOther> items) => new(items, Number, HasMore, Total);
}

internal static class Paged
{
    public const int Size = 25;

    public static Paged<T> Of<T>(IReadOnlyCollection<T> all, int number, bool isAll = true)
    {
        number = Math.Clamp(number, 1, Math.Max(1, (all.Count + Size - 1) / Size));
        return new([.. all.Skip((number - 1) * Size).Take(Size)], number, number * Size < all.Count, isAll ? all.Count : null);
    }
}
