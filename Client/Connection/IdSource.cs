using OrleansPbr.Errors;
using OrleansPbr.Objects;

namespace OrleansPbr.Connection;

/// <summary>
/// Makes ids without asking the store. A lease from the database is the upper half of every bunch and slot number, and a counter
/// is the lower, so no number is ever used twice.
/// </summary>
internal sealed class IdSource
{
    private const long NumbersPerLease = 1L << 32;

    private readonly Lock gate = new();
    private long next;
    private long end;

    /// <summary>Whether one transaction might use up what is left.</summary>
    public bool IsLow
    {
        get
        {
            lock (gate)
            {
                return end - next < NumbersPerLease / 2;
            }
        }
    }

    public void Supply(long lease)
    {
        lock (gate)
        {
            next = lease * NumbersPerLease;
            end = next + NumbersPerLease - 1;
        }
    }

    /// <summary>An id in the bunch of <paramref name="near"/>, or in a new bunch if that names nothing.</summary>
    public ObjectId NewId(ObjectId near)
    {
        lock (gate)
        {
            if (next >= end)
            {
                throw Refusal.Conflict("The client ran out of ids.").ToException();
            }

            next++;
            return new ObjectId(near.Bunch == RootEntry.Bunch ? next : near.Bunch, next);
        }
    }
}
