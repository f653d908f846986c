namespace OrleansPbr.Heap;

/// <summary>An edge is a reference as a heap keeps it: the row of a local target, or the complement of the index of a stub.</summary>
internal static class Edge
{
    public static bool IsLocal(int edge) => edge >= 0;

    public static int ToStub(int stub) => ~stub;

    public static int StubOf(int edge) => ~edge;
}
