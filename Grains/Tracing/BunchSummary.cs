namespace OrleansPbr.Tracing;

/// <summary>
/// The Graph Summary (Graph Summarizer, section 1.4): a bunch at one snapshot, reduced to what decides reachability. It is a graph
/// without cycles whose nodes are its scions (the entering set), its stubs (the leaving set), and parts, which are groups of
/// objects that live and die together. Nodes are numbered in that order.
/// </summary>
/// <param name="Scions">Sorted.</param>
/// <param name="Stubs">Sorted.</param>
/// <param name="Held">What each node refers to.</param>
/// <param name="Holders">What refers to each node.</param>
/// <param name="Roots">The nodes of root entries.</param>
/// <param name="Suspects">The bunch's suspects.</param>
/// <param name="SuspectNodes">Their nodes; -1 for one that no longer exists.</param>
[GenerateSerializer, Immutable, Alias("pbr.BunchSummary")]
internal sealed record BunchSummary(
    ObjectId[] Scions,
    ObjectId[] Stubs,
    Adjacency Held,
    Adjacency Holders,
    int[] Roots,
    ObjectId[] Suspects,
    int[] SuspectNodes
)
{
    public int Nodes => Held.Starts.Length - 1;

    public long MemoryBytes =>
        (16L * (Scions.Length + Stubs.Length)) + (20L * Suspects.Length) + (8L * (Nodes + Held.Ends.Length));

    public bool IsScion(int node) => node < Scions.Length;

    public bool IsStub(int node) => node >= Scions.Length && node < Scions.Length + Stubs.Length;

    public ObjectId TargetOfStub(int node) => Stubs[node - Scions.Length];

    /// <summary>Negative if there is none.</summary>
    public int FindScion(ObjectId key) => Array.BinarySearch(Scions, key);

    /// <summary>Negative if there is none.</summary>
    public int FindStub(ObjectId target)
    {
        var index = Array.BinarySearch(Stubs, target);
        return index >= 0 ? Scions.Length + index : -1;
    }
}
