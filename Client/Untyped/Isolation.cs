namespace OrleansPbr;

/// <summary>What a commit checks. Either way, a transaction reads one snapshot.</summary>
public enum Isolation
{
    /// <summary>It conflicts if anything that it read or wrote has changed, so transactions behave as if they ran one by one.</summary>
    Serializable,

    /// <summary>It conflicts only if something that it wrote has changed. That allows write skew.</summary>
    Snapshot,
}
