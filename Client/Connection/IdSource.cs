using OrleansPbr.Transactions;

namespace OrleansPbr.Connection;

/// <summary>
/// Makes ids without asking the store. A lease from the database is the upper half of every bunch and slot number, and a counter
/// is the lower, so no number is ever used twice.
/// </summary>
internal sealed class IdSource
{
    private const long NumbersPerLease = 1L << 32;

    private readonly Batcher<bool, bool> renewals;
    private readonly Lock gate = new();
    private long next;
    private long end;

    public IdSource(GatewayLine line, TaskScheduler background) =>
        renewals = new(
            async callers =>
            {
                if (IsLow)
                {
                    var lease = await line.CallAsync(store => store.TakeLeaseAsync(above: 0), CancellationToken.None);
                    lock (gate)
                    {
                        (next, end) = (lease * NumbersPerLease, (lease * NumbersPerLease) + NumbersPerLease - 1);
                    }
                }

                return new bool[callers.Count];
            },
            background
        );

    private bool IsLow
    {
        get
        {
            lock (gate)
            {
                return end - next < NumbersPerLease / 2;
            }
        }
    }

    /// <summary>Makes sure of more numbers than one transaction can use.</summary>
    public Task StockAsync(CancellationToken cancellationToken) =>
        IsLow ? renewals.SendAsync(true).WaitAsync(cancellationToken) : Task.CompletedTask;

    /// <summary>An id in the bunch of <paramref name="near"/>, or in a new bunch if that names nothing.</summary>
    public ObjectId NewId(ObjectId near)
    {
        lock (gate)
        {
            var number = next < end ? ++next : throw Errors.Refusal.Conflict("The client ran out of ids.").ToException();
            return new ObjectId(near.Bunch == Objects.RootEntry.Bunch ? number : near.Bunch, number);
        }
    }
}
