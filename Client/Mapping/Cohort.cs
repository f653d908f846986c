namespace OrleansPbr.Mapping;

/// <summary>
/// Siblings: objects that were loaded together, or through the same lazy member of other siblings. A program that uses a member of one
/// is likely to use it of the others.
/// </summary>
/// <param name="parent">The siblings whose member leads to these, if any.</param>
/// <param name="member">That member.</param>
internal sealed class Cohort(Cohort? parent = null, Member? member = null)
{
    private Dictionary<Member, Cohort>? children;

    public Cohort? Parent => parent;

    public Member? Member => member;

    /// <summary>Those that the transaction has instances of.</summary>
    public List<ObjectId> Loaded { get; } = [];

    /// <summary>How many searches for siblings have found some to fetch.</summary>
    public int Fetches { get; set; }

    /// <summary>How many misses in a row have fetched no sibling.</summary>
    public int FruitlessMisses { get; set; }

    public Cohort Through(Member lazy)
    {
        children ??= [];
        if (!children.TryGetValue(lazy, out var child))
        {
            child = new Cohort(this, lazy);
            children[lazy] = child;
        }

        return child;
    }
}
