using OrleansPbr.Errors;
using OrleansPbr.Transactions;

namespace OrleansPbr.Storage.Sqlite;

/// <summary>
/// What lasts only while the store is open: the incarnation, the tags of landmarks, the epochs and the barred commits.
/// Nothing tells a file from an older copy of it, so each opening is a new incarnation. Safe for many threads.
/// </summary>
internal sealed class SqliteHistory(long openedAt, long forgotten)
{
    private readonly Lock gate = new();
    private readonly Dictionary<long, Owner> owners = [];
    private readonly Dictionary<Guid, long> barredAt = [];

    // The commits that the writer has let in, and of which another connection cannot yet tell whether they landed.
    private readonly HashSet<Guid> undecided = [];

    // The tags from the timestamp `oldest` on. The opening stands in for the newest stored event, whose tag is gone.
    private readonly List<long> tags = [openedAt == 0 ? 0 : Landmark.NewTag()];
    private long oldest = openedAt;
    private long newest = openedAt;
    private long incarnation = Landmark.NewTag();
    private long takeovers;
    private long lastEpoch = Landmark.NewTag() >>> 2;

    /// <summary>The timestamp below which ids may have been deleted.</summary>
    public long Forgotten => Volatile.Read(ref forgotten);

    private long OpenedAt { get; } = openedAt;

    public Snapshot Join(Witness last)
    {
        lock (gate)
        {
            if (last.Incarnation == incarnation && !Holds(last))
            {
                incarnation = Landmark.NewTag();
            }

            return Now();
        }
    }

    public Snapshot? Read(Witness witness)
    {
        lock (gate)
        {
            return Holds(witness) ? Now() : null;
        }
    }

    public Snapshot Require(Witness witness) => Read(witness) ?? throw Refusal.HistoryChanged.ToException();

    public bool? Find(Landmark landmark)
    {
        lock (gate)
        {
            if (landmark.Timestamp == 0 || landmark.Timestamp > newest)
            {
                return landmark == default;
            }

            if (landmark.Timestamp >= oldest && TagAt(landmark.Timestamp) == landmark.Tag)
            {
                return true;
            }

            return landmark.Timestamp < oldest || landmark.Timestamp == OpenedAt ? null : false;
        }
    }

    /// <summary>Notes an event that nobody sees until it is published. One that was rolled back is written over.</summary>
    public Landmark Note(long timestamp, long tag)
    {
        lock (gate)
        {
            var index = (int)(timestamp - oldest);
            tags.RemoveRange(index, tags.Count - index);
            tags.Add(tag);
            return new Landmark(timestamp, tag);
        }
    }

    /// <summary>For the writer, between transactions.</summary>
    public void Publish(long timestamp, bool isInDoubt)
    {
        lock (gate)
        {
            newest = timestamp;
            if (!isInDoubt)
            {
                undecided.Clear();
            }
        }
    }

    public Landmark LandmarkAt(long timestamp)
    {
        lock (gate)
        {
            return new Landmark(timestamp, timestamp < oldest || timestamp == OpenedAt ? 0 : TagAt(timestamp));
        }
    }

    /// <summary>Forgets the tags and bars below a timestamp, which may not lie after the newest.</summary>
    public void Forget(long timestamp)
    {
        lock (gate)
        {
            forgotten = timestamp;
            if (timestamp > oldest)
            {
                tags.RemoveRange(0, (int)(timestamp - oldest));
                oldest = timestamp;
            }

            foreach (var (id, _) in barredAt.Where(bar => bar.Value < timestamp))
            {
                barredAt.Remove(id);
            }
        }
    }

    /// <summary>Lets no attempt in any more. True if one is in already, whose outcome only the writer can tell.</summary>
    public bool Bar(Guid id)
    {
        lock (gate)
        {
            barredAt[id] = newest;
            return undecided.Contains(id);
        }
    }

    public bool TryAdmit(JournalCommit commit)
    {
        lock (gate)
        {
            if (barredAt.ContainsKey(commit.Id) || !commit.Parts.All(part => HasEpoch(part.Bunch, part.Epoch)))
            {
                return false;
            }

            undecided.Add(commit.Id);
            return true;
        }
    }

    public EpochGrant GiveEpoch(long bunch, BunchJournal journal, bool isRenewal)
    {
        lock (gate)
        {
            var isTakeover = !isRenewal && owners.TryGetValue(bunch, out var last) && !last.IsReleased;
            if (isTakeover)
            {
                takeovers++;
            }

            lastEpoch++;
            owners[bunch] = new Owner(lastEpoch, journal.Floor, IsReleased: false);
            return new EpochGrant(lastEpoch, takeovers, journal, Now().Landmark) { IsTakeover = isTakeover };
        }
    }

    public bool IsCurrent(BunchEpoch held)
    {
        lock (gate)
        {
            return HasEpoch(held.Bunch, held.Epoch);
        }
    }

    /// <summary>The floor that a bunch had when it was last taken, or null if it was not taken since the opening.</summary>
    public long? FloorOf(long bunch)
    {
        lock (gate)
        {
            return owners.TryGetValue(bunch, out var owner) ? owner.Floor : null;
        }
    }

    public void Release(BunchEpoch held)
    {
        lock (gate)
        {
            if (HasEpoch(held.Bunch, held.Epoch))
            {
                owners[held.Bunch] = owners[held.Bunch] with { IsReleased = true };
            }
        }
    }

    public void Drop(long bunch)
    {
        lock (gate)
        {
            owners.Remove(bunch);
        }
    }

    private bool Holds(Witness witness) => witness.Incarnation == incarnation && Find(witness.Seen) != false;

    private Snapshot Now() => new(newest, takeovers, incarnation, TagAt(newest));

    private long TagAt(long timestamp) => tags[(int)(timestamp - oldest)];

    private bool HasEpoch(long bunch, long epoch) => owners.TryGetValue(bunch, out var owner) && owner.Epoch == epoch;

    private readonly record struct Owner(long Epoch, long Floor, bool IsReleased);
}
