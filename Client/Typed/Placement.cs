using OrleansPbr.Transactions;

namespace OrleansPbr.Typed;

/// <summary>Picks the bunches of one transaction's new objects. Fullness is an estimate: concurrent commits may overshoot it.</summary>
internal sealed class Placement(Overflows overflows, int objectsPerBunch, UntypedTransaction untyped)
{
    private const long FullBytes = 16 << 20;

    private readonly Dictionary<long, (BunchSize Before, BunchSize Added)> bunches = [];
    private Overflow? overflow;

    public ObjectId InNewBunch() => Count(untyped.NewId());

    public ObjectId Near(ObjectId holder) => IsFull(holder.Bunch) ? Anywhere() : Count(untyped.NewId(holder));

    public ObjectId Anywhere()
    {
        overflow ??= overflows.Current;
        if (overflow is { } open && !IsFull(open.Near.Bunch))
        {
            return Count(untyped.NewId(open.Near));
        }

        overflow = new Overflow(InNewBunch());
        overflows.Current = overflow;
        return overflow.Near;
    }

    public void Weigh(ObjectId id, int bytes) => Add(id.Bunch, 0, bytes);

    public void Committed() => overflow?.Grow(bunches[overflow.Near.Bunch].Added);

    private bool IsFull(long bunch)
    {
        var (before, added) = SizesOf(bunch);
        return before.Objects + added.Objects >= objectsPerBunch || before.Bytes + added.Bytes >= FullBytes;
    }

    private (BunchSize Before, BunchSize Added) SizesOf(long bunch)
    {
        if (!bunches.TryGetValue(bunch, out var sizes))
        {
            var read = untyped.Reader.SizeOf(bunch);
            var filled = overflow?.Near.Bunch == bunch ? overflow.Size : default;
            sizes.Before = read.Objects > filled.Objects ? read : filled;
            bunches[bunch] = sizes;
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
