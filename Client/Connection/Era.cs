using OrleansPbr.Errors;
using OrleansPbr.Replicas;
using OrleansPbr.Transactions;

namespace OrleansPbr.Connection;

/// <summary>
/// A stretch of a client's life in which all that it saw is known to lie on one line of history (R13). Its cache and its ids are
/// good for that line only, so they end with it.
/// </summary>
internal sealed class Era(long cacheBytes)
{
    private readonly Lock gate = new();

    // Commits and leases that no snapshot is known to follow yet.
    private readonly List<Landmark> unconfirmed = [];
    private long incarnation;
    private Landmark newest;
    private volatile Refusal? ending;

    public ReplicaCache Replicas { get; } = new(cacheBytes);

    public IdSource Ids { get; } = new();

    public bool HasEnded => ending is not null;

    /// <summary>The newest snapshot. A history that has it has every snapshot and every usable lease of this era.</summary>
    public Landmark Newest
    {
        get
        {
            lock (gate)
            {
                return newest;
            }
        }
    }

    public Sightings ListSightings()
    {
        lock (gate)
        {
            return new Sightings(incarnation, incarnation == 0 ? [] : [newest, .. unconfirmed]);
        }
    }

    /// <summary>Has the next begin confirm a commit or a lease. False if it is of another incarnation.</summary>
    public bool TryNote(Witness witness)
    {
        lock (gate)
        {
            if (!TryBind(witness.Incarnation))
            {
                return false;
            }

            unconfirmed.Add(witness.Seen);
            return true;
        }
    }

    /// <summary>Moves on to a snapshot that follows all of <paramref name="confirmed"/>. False if it is of another incarnation.</summary>
    public bool TryAdvance(Sightings confirmed, Snapshot snapshot)
    {
        lock (gate)
        {
            if (!TryBind(snapshot.Incarnation))
            {
                return false;
            }

            // Begins go one at a time, so the list has only grown since.
            unconfirmed.RemoveRange(0, Math.Max(0, confirmed.Landmarks.Length - 1));
            newest = Landmark.Later(newest, snapshot.Landmark);
            return true;
        }
    }

    public void End(Refusal reason)
    {
        ending = reason;
        Replicas.Clear();
    }

    public void RequireOngoing()
    {
        if (ending is { } reason)
        {
            throw reason.ToException();
        }
    }

    // A client's first era takes the incarnation of its first answer.
    private bool TryBind(long other)
    {
        if (incarnation == 0)
        {
            incarnation = other;
        }

        return incarnation == other;
    }
}
