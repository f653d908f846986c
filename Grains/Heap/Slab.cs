namespace OrleansPbr.Heap;

/// <summary>Bytes that never move or change once they are filled. An address is a page, and an offset in units of four bytes.</summary>
internal sealed class Slab
{
    private const int OffsetBits = 13;
    private const int PageBytes = sizeof(int) << OffsetBits;

    // What is larger gets a page of its own, which bounds both the unused ends of pages and their number.
    private const int LargestShared = PageBytes / 8;

    private readonly PagedList<byte[]> pages = new();
    private int open = -1;
    private int used;

    public long Bytes { get; private set; }

    public Span<byte> At(uint address, int length)
    {
        if (length == 0)
        {
            return [];
        }

        var page = (int)(address >> OffsetBits);
        var offset = (int)(address & ((1 << OffsetBits) - 1)) * sizeof(int);
        return pages[page].AsSpan(offset, length);
    }

    public uint Allocate(int length)
    {
        if (length == 0)
        {
            return 0;
        }

        if (length > LargestShared)
        {
            return AddressOf(AddPage(length), 0);
        }

        if (open < 0 || used + length > pages[open].Length)
        {
            open = AddPage((int)Math.Clamp(Bytes / 2, length, PageBytes));
            used = 0;
        }

        var address = AddressOf(open, used);
        used += (length + sizeof(int) - 1) & -sizeof(int);
        return address;
    }

    private static uint AddressOf(int page, int offset) => checked((uint)(((long)page << OffsetBits) + (offset / sizeof(int))));

    // Pinned pages are never copied by .NET's collector, which would stop the whole silo for that long.
    private int AddPage(int length)
    {
        Bytes += length;
        return pages.Add(GC.AllocateUninitializedArray<byte>(length, pinned: length > LargestShared));
    }
}
