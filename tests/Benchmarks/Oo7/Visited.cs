namespace OrleansPbr.Benchmarks.Oo7;

/// <summary>The parts that one search has seen. It is cheaper than a set, so that the stores are measured and not the search.</summary>
internal sealed class Visited
{
    private const int MostIds = 1 << 17;

    private readonly ushort[] lastSearchOf = new ushort[MostIds];
    private ushort search;

    public void StartSearch() => search++;

    public bool Add(int id)
    {
        var isNew = lastSearchOf[id] != search;
        lastSearchOf[id] = search;
        return isNew;
    }
}
