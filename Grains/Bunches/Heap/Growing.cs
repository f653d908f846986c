using System.Runtime.CompilerServices;

namespace OrleansPbr.Bunches.Heap;

/// <summary>An array that one writer appends to while other threads read the part that was there before.</summary>
internal sealed class Growing<T>
{
    private volatile T[] items = [];

    public int Count { get; private set; }

    public long Bytes => (long)items.Length * Unsafe.SizeOf<T>();

    public ref T this[int index] => ref items[index];

    public ReadOnlySpan<T> Slice(int start, int length) => items.AsSpan(start, length);

    public int Add(T item)
    {
        Reserve(1);
        items[Count] = item;
        return Count++;
    }

    public int AddRange(ReadOnlySpan<T> range)
    {
        Reserve(range.Length);
        range.CopyTo(items.AsSpan(Count));
        Count += range.Length;
        return Count - range.Length;
    }

    public void Reserve(int more)
    {
        if (items.Length - Count < more)
        {
            var larger = new T[Math.Min(Array.MaxLength, Math.Max((long)Count + more, (items.Length * 3L / 2) + 4))];
            items.AsSpan(0, Count).CopyTo(larger);
            items = larger;
        }
    }
}
