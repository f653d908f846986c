using OrleansPbr.Transactions;

namespace OrleansPbr.Typed;

/// <summary>
/// The bunch that a client is filling with objects whose holders' bunches are full, so that no commit starts one for a few.
/// </summary>
internal sealed class Overflows
{
    public Overflow? Current { get; set; }
}

/// <summary>One such bunch, known by an id in it, and what the client has committed to it.</summary>
internal sealed class Overflow(ObjectId near)
{
    private int objects;
    private long bytes;

    public ObjectId Near => near;

    public BunchSize Size => new(Volatile.Read(ref objects), Volatile.Read(ref bytes));

    public void Grow(BunchSize by)
    {
        Interlocked.Add(ref objects, by.Objects);
        Interlocked.Add(ref bytes, by.Bytes);
    }
}
