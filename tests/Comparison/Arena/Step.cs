namespace OrleansPbr.Comparison.Arena;

/// <summary>An object is a number, which tells its site as an address would. The first of each site is its root.</summary>
internal static class Addresses
{
    public const int SiteCount = 4;

    public static IEnumerable<int> AllSites => Enumerable.Range(0, SiteCount);

    public static int SiteOf(int id) => id % SiteCount;
}

internal enum Act
{
    /// <summary>Makes the target, and gives the holder a reference to it.</summary>
    Create,

    /// <summary>The source, which is the target or holds it, gives the holder a reference to it.</summary>
    Copy,

    /// <summary>The same, and the source lets go at once.</summary>
    Move,

    /// <summary>The holder lets go.</summary>
    Drop,
}

internal sealed record Step(Act Act, int Holder, int Target, int Source)
{
    /// <summary>The objects that the mutator passes to get from the roots to the holder, and to the source.</summary>
    public int[] Way { get; init; } = [];
}

/// <summary>A graph to build in peace, and what the mutator then does while the fault lasts.</summary>
internal sealed record Workload(string Name, Step[] Building, Step[] Steps, double PauseMilliseconds = 40);
