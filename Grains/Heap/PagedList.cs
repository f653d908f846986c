using System.Runtime.CompilerServices;

namespace OrleansPbr.Heap;

/// <summary>
/// A list that one writer appends to while other threads read the part that was there before. It lies in pages, so growing
/// neither copies it nor leaves much unused.
/// </summary>
internal sealed class PagedList<T>
{
    private const int PageBits = 8;
    private const int PageItems = 1 << PageBits;
    private const int PageOverheadBytes = 32;

    private volatile T[][] pages = [];
    private int capacity;

    public int Count { get; private set; }

    public long Bytes => ((long)capacity * Unsafe.SizeOf<T>()) + ((long)pages.Length * PageOverheadBytes);

    public ref T this[int index] => ref pages[index >> PageBits][index & (PageItems - 1)];

    /// <summary>Gives the index of the new item.</summary>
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
        if (capacity < PageItems)
        {
            GrowFirstPage();
            return;
        }

        var newPage = capacity >> PageBits;
        var directory = pages;
        if (newPage == directory.Length)
        {
            Array.Resize(ref directory, directory.Length * 2);
        }

        directory[newPage] = new T[PageItems];
        pages = directory;
        capacity += PageItems;
    }

    // The first page starts small, as most lists stay.
    private void GrowFirstPage()
    {
        capacity = Math.Max(4, capacity * 2);
        var larger = new T[capacity];
        if (pages is [var smaller])
        {
            smaller.CopyTo(larger, 0);
        }

        pages = [larger];
    }
}
