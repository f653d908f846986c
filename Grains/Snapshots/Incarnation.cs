using OrleansPbr.Errors;
using OrleansPbr.Runtime;
using OrleansPbr.Transactions;

namespace OrleansPbr.Snapshots;

/// <summary>One unbroken stretch in which a silo has reached its database. No cut of the history lies within it.</summary>
internal readonly record struct Contact(int Number);

/// <summary>
/// What one silo has seen of one incarnation of its database. All of it lies on one line of history, so the newest landmark stands
/// for the others (R12). A resumed machine keeps its incarnation, but is away for longer than <see cref="SilentAfter"/>. So what
/// was learned during the present <see cref="Contact"/> is taken on trust, and all else is looked up first.
/// </summary>
internal sealed class Incarnation
{
    public static readonly TimeSpan SilentAfter = TimeSpan.FromSeconds(4);

    private const int MostTries = 4;

    private readonly SiloRuntime runtime;
    private readonly History history;
    private readonly Lock gate = new();
    private readonly KnownLandmarks known = new();
    private Landmark seen;
    private long verifiedAt;
    private int contacts;

    /// <summary>Starts from a snapshot that was asked for at <paramref name="askedAt"/>.</summary>
    public Incarnation(SiloRuntime runtime, History history, Snapshot first, long askedAt)
    {
        this.runtime = runtime;
        this.history = history;
        Id = first.Incarnation;
        verifiedAt = askedAt;
        Note(first.Landmark);
        Commits = new GroupCommit(runtime, this);
    }

    public long Id { get; }

    public GroupCommit Commits { get; }

    public bool HasEnded => history.Current != this;

    /// <summary>Whether the silo has been away from its database for so long that the history may have been cut unnoticed.</summary>
    public bool IsSilent => runtime.Time.GetElapsedTime(Volatile.Read(ref verifiedAt)) > SilentAfter;

    public Contact Contact => new(Volatile.Read(ref contacts));

    public Witness Witness
    {
        get
        {
            lock (gate)
            {
                return new Witness(Id, seen);
            }
        }
    }

    public bool IsUnbroken(Contact contact) => !IsSilent && contact == Contact;

    /// <summary>Gives the present contact. After a silence it first checks that all which was seen is still there.</summary>
    public async ValueTask<Contact> EnterAsync()
    {
        for (var tries = 0; !HasEnded; tries++)
        {
            if (!IsSilent)
            {
                return Contact;
            }

            RequireProgress(tries);
            await history.RefreshAsync();
        }

        throw Refusal.HistoryChanged.ToException();
    }

    /// <summary>Notes a landmark that came about during a contact, unless that contact has been broken since.</summary>
    public bool TryObserve(Contact contact, Landmark landmark)
    {
        lock (gate)
        {
            if (!IsUnbroken(contact))
            {
                return false;
            }

            Note(landmark);
            return true;
        }
    }

    /// <summary>Notes a landmark, after looking it up if its contact has been broken.</summary>
    public ValueTask ObserveAsync(Contact contact, Landmark landmark)
    {
        if (TryObserve(contact, landmark))
        {
            return ValueTask.CompletedTask;
        }

        return ConfirmAsync(landmark);
    }

    /// <summary>Throws unless the history has the landmark. If it is lost, the incarnation ends for all silos.</summary>
    public async ValueTask ConfirmAsync(Landmark landmark)
    {
        for (var tries = 0; ; tries++)
        {
            var contact = await EnterAsync();
            if (Knows(landmark))
            {
                return;
            }

            RequireProgress(tries);
            var isThere = await runtime.Journal.FindAsync(landmark);
            if (isThere is null)
            {
                throw Refusal.Expired(landmark.Timestamp).ToException();
            }

            if (isThere == false)
            {
                await runtime.Journal.JoinAsync(new Witness(Id, landmark));
                await history.RefreshAsync();
                throw Refusal.HistoryChanged.ToException();
            }

            if (TryObserve(contact, landmark))
            {
                return;
            }
        }
    }

    /// <summary>Takes a snapshot that the database gave for a witness. False if that says too little about what was seen since.</summary>
    public bool TryRenew(Witness asked, long askedAt, Snapshot snapshot)
    {
        lock (gate)
        {
            if (IsSilent)
            {
                if (asked.Seen != seen)
                {
                    return false;
                }

                Volatile.Write(ref contacts, contacts + 1);
            }

            Note(snapshot.Landmark);
            Volatile.Write(ref verifiedAt, askedAt);
            return true;
        }
    }

    public SeenLandmark[] ListSeen()
    {
        lock (gate)
        {
            return known.InOrder();
        }
    }

    public static void RequireProgress(int tries)
    {
        if (tries >= MostTries)
        {
            throw new StoreUnavailableException(
                $"The database keeps taking more than {SilentAfter.TotalSeconds:0} seconds to answer the simplest query."
            );
        }
    }

    private bool Knows(Landmark landmark)
    {
        lock (gate)
        {
            return landmark == seen || known.Contains(landmark);
        }
    }

    private void Note(Landmark landmark)
    {
        known.Add(landmark, runtime.Time.GetTimestamp());
        seen = Landmark.Later(seen, landmark);
    }
}
