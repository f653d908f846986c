namespace OrleansPbr.Heap;

/// <summary>One state of an object. Its edges, then its payload, lie at its address. A negative type says that it was freed.</summary>
internal readonly record struct ObjectVersion(
    long Timestamp,
    int Row,
    int Previous,
    int Type,
    uint Address,
    int PayloadLength,
    int EdgeCount
)
{
    public bool IsFreed => Type < 0;

    public int EdgeBytes => EdgeCount * sizeof(int);

    public long Bytes => IsFreed ? 0 : BytesOf(PayloadLength, EdgeCount);

    public static long BytesOf(int payloadLength, int references) => 16L + payloadLength + (4L * references);
}
