using OrleansPbr.Connection;
using OrleansPbr.Transactions;

namespace OrleansPbr.Typed;

/// <summary>The bunch that a client is filling with objects whose holders' bunches are full, so that no commit starts one for a few.</summary>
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

/// <summary>Picks the bunches of one transaction's new objects. Fullness is an estimate: concurrent commits may overshoot it.</summary>
internal sealed class Placement(ClientContext client, UntypedTransaction untyped)
{
    private const long FullBytes = 16 << 20;

    private readonly Dictionary<long, (BunchSize Before, BunchSize Added)> bunches = [];
    private Overflow? overflow;

    public ObjectId InNewBunch() => Count(untyped.NewId());

    public ObjectId Near(ObjectId holder) => IsFull(holder.Bunch) ? Anywhere() : Count(untyped.NewId(holder));

    public ObjectId Anywhere()
    {
        if ((overflow ??= client.Overflow) is { } open && !IsFull(open.Near.Bunch))
        {
            return Count(untyped.NewId(open.Near));
        }

        client.Overflow = overflow = new Overflow(InNewBunch());
        return overflow.Near;
    }

    public void Weigh(ObjectId id, int bytes) => Add(id.Bunch, 0, bytes);

    public void Committed() => overflow?.Grow(bunches[overflow.Near.Bunch].Added);

    private bool IsFull(long bunch)
    {
        var (before, added) = SizesOf(bunch);
        return before.Objects + added.Objects >= client.Options.ObjectsPerBunch || before.Bytes + added.Bytes >= FullBytes;
    }

    private (BunchSize Before, BunchSize Added) SizesOf(long bunch)
    {
        if (!bunches.TryGetValue(bunch, out var sizes))
        {
            var (read, filled) = (untyped.Reader.SizeOf(bunch), overflow?.Near.Bunch == bunch ? overflow.Size : default);
            bunches[bunch] = sizes = (read.Objects > filled.Objects ? read : filled, default);
        }

        return sizes;
    }

    private ObjectId Count(ObjectId id)
    {
        Add(id.Bunch, 1, 0);
        return id;
    }

    private void Add(long bunch, int objects, int bytes)
    {
        var (before, added) = SizesOf(bunch);
        bunches[bunch] = (before, new BunchSize(added.Objects + objects, added.Bytes + bytes));
    }
}
