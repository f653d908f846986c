namespace OrleansPbr.Benchmarks.Oo7;

internal enum Traversal
{
    /// <summary>Every part of every composite part of every base assembly, depth first.</summary>
    T1,

    /// <summary>The same, swapping X and Y at each visit, and a commit.</summary>
    T2b,

    /// <summary>Only the root part of each.</summary>
    T6,
}

/// <summary>OO7 on one store. Each operation is one transaction.</summary>
internal interface IOo7 : IAsyncDisposable
{
    Task EmptyAsync();

    Task BuildAsync(Design design);

    Task DropCacheAsync();

    Task<Tally> TraverseAsync(Traversal traversal);

    /// <summary>Q1: parts by their ids.</summary>
    Task<Tally> FindAsync(int[] ids);

    /// <summary>Adds composite parts, and has the first base assembly use them.</summary>
    Task InsertAsync(CompositeDesign[] composites);

    /// <summary>Takes them out again.</summary>
    Task DeleteAsync(int[] compositeIds);

    /// <summary>Gives composite parts new atomic parts under the same ids, and returns once the old ones are gone.</summary>
    Task ReplaceAsync(CompositeDesign[] composites);

    Task<long> CountPartsAsync();
}
