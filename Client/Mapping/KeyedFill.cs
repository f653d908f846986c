namespace OrleansPbr.Mapping;

/// <summary>
/// A set or a dictionary whose keys compare by the members of loaded objects, and which so is filled at the end of a load.
/// </summary>
internal abstract class KeyedFill
{
    public abstract object Collection { get; }

    /// <summary>Why the last fill left out an item. Null if it did not.</summary>
    public Exception? Failure { get; protected set; }

    /// <summary>Whether the collection has all its items, and finds each.</summary>
    public abstract bool IsSound { get; }

    /// <summary>Adds the items afresh, by what their keys are now.</summary>
    public abstract void Fill();

    /// <summary>Fills each until all are sound, since a key may compare by another of these collections.</summary>
    public static void Settle(List<KeyedFill> fills)
    {
        const int MostPasses = 32;
        var unsound = fills.FindAll(fill => !fill.IsSound);
        for (var pass = 0; pass <= Math.Min(fills.Count, MostPasses) && unsound.Count > 0; pass++)
        {
            unsound.ForEach(fill => fill.Fill());
            unsound = fills.FindAll(fill => !fill.IsSound);
        }
    }
}
