namespace OrleansPbr;

/// <summary>What a transaction has cost so far.</summary>
public sealed class TransactionStatistics
{
    internal TransactionStatistics() { }

    /// <summary>The objects that it has made instances of, whether they came from the cache or from a silo.</summary>
    public int ObjectsLoaded { get; internal init; }

    /// <summary>The calls to the store that it has waited for: its begin, its reads and its commit.</summary>
    public int RoundTrips { get; internal init; }

    /// <summary>The getters that had to wait for the store, since nothing had included their members.</summary>
    public int BlockingLoads { get; internal init; }

    /// <inheritdoc/>
    public override string ToString() => $"{ObjectsLoaded} objects loaded, {RoundTrips} round trips, {BlockingLoads} blocking loads";
}
