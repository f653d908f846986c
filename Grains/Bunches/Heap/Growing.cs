using System.Runtime.CompilerServices;

namespace OrleansPbr.Bunches.Heap;

/// <summary>
/// A list that one writer appends to while other threads read the part that was there before. It lies in pages, so growing
/// neither copies it nor leaves much unused.
/// </summary>
internal sealed class Growing<T>
{
    private const int PageBits = 8;
    private const int PageItems = 1 << PageBits;
    private const int PageOverheadBytes = 32;

    private volatile T[][] pages = [];
    private int capacity;

    public int Count { get; private set; }

    public long Bytes => ((long)capacity * Unsafe.SizeOf<T>()) + ((long)pages.Length * PageOverheadBytes);

    public ref T this[int index] => ref pages[index >> PageBits][index & (PageItems - 1)];

    public int Add(T item)
    {
        if (Count == capacity)
        {
            Grow();
        }

        this[Count] = item;
        return Count++;
    }

    private void Grow()
    {
        // The first page starts small, as most lists stay.
        if (capacity < PageItems)
        {
            var first = new T[capacity = Math.Max(4, capacity * 2)];
            (pages is [var smaller] ? smaller : []).CopyTo(first, 0);
            pages = [first];
            return;
        }

        var directory = pages;
        if (capacity >> PageBits == directory.Length)
        {
            Array.Resize(ref directory, directory.Length * 2);
        }

        directory[capacity >> PageBits] = new T[PageItems];
        (pages, capacity) = (directory, capacity + PageItems);
    }
}
