using OrleansPbr.Errors;
using OrleansPbr.Objects;
using OrleansPbr.Snapshots;

namespace OrleansPbr.Bunches;

/// <summary>The commits that a bunch has prepared. Nobody waits to take a lock: a commit that meets one is refused.</summary>
internal sealed class LockTable(long bunch)
{
    private readonly List<PreparedCommit> commits = [];
    private long serials;

    public bool IsEmpty => commits.Count == 0;

    public IReadOnlyList<PreparedCommit> Commits => commits;

    public PreparedCommit? Find(Predicate<PreparedCommit> match) => commits.Find(match);

    public List<PreparedCommit> FindAll(Predicate<PreparedCommit> match) => commits.FindAll(match);

    /// <summary>Takes all locks of a commit, or gives the refusal and takes none.</summary>
    public Refusal? TryLock(PreparedCommit commit, Contact contact)
    {
        foreach (var holder in commits)
        {
            if (holder.Id == commit.Id || Excludes(holder, commit) || Excludes(commit, holder))
            {
                return RefuseFor(holder);
            }
        }

        if (commit.Serial == 0)
        {
            serials++;
            commit.Serial = serials;
            commit.Contact = contact;
        }

        Invariant.Require(!commit.IsCut || !commits.Exists(other => other.IsCut), "A bunch has at most one cut prepared.");
        commits.Add(commit);
        return null;
    }

    /// <summary>Takes a commit out, so that it can grow and lock again in the same turn. Those who wait for it wait on.</summary>
    public void Suspend(PreparedCommit commit)
    {
        var wasLocked = commits.Remove(commit);
        Invariant.Require(wasLocked, "A commit gives up only locks that it holds.");
    }

    public void Unlock(PreparedCommit commit)
    {
        Suspend(commit);
        commit.WakeWaiters();
    }

    public void WakeAll() => commits.ForEach(commit => commit.WakeWaiters());

    /// <summary>The refusal for a commit that meets the locks of <paramref name="holder"/>.</summary>
    public Refusal RefuseFor(PreparedCommit holder)
    {
        holder.HasBlocked = true;
        if (holder.IsCut)
        {
            return Refusal.Conflict($"A collector is freeing something that this commit uses in bunch {bunch:x}.");
        }

        if (bunch == RootEntry.Bunch)
        {
            return Refusal.Conflict("Another transaction is committing with the same root.");
        }

        return Refusal.Conflict($"Another transaction is committing with the same object in bunch {bunch:x}.");
    }

    /// <summary>Checks slot by slot, with no code of <see cref="TryLock"/>, that the locks exclude each other.</summary>
    public void Audit()
    {
        var writers = new Dictionary<long, PreparedCommit>();
        foreach (var commit in commits)
        {
            Invariant.Require(commit.Written.All(slot => writers.TryAdd(slot, commit)), "An object has at most one write lock.");
        }

        foreach (var (slot, writer) in writers)
        {
            foreach (var other in commits.Where(other => other != writer))
            {
                Invariant.Require(!other.ReadAll && !other.Read.Contains(slot), "No object is locked to be read and written.");
                Invariant.Require(!writer.IsCut || !other.Linked.Contains(slot), "No object is locked to be linked and freed.");
            }
        }
    }

    private static bool Excludes(PreparedCommit holder, PreparedCommit other)
    {
        var writesWhatIsUsed =
            holder.Written.Count > 0
            && (other.ReadAll || Overlap(holder.Written, other.Written) || Overlap(holder.Written, other.Read));
        if (writesWhatIsUsed)
        {
            return true;
        }

        if (!holder.IsCut)
        {
            return false;
        }

        // R7: a reference locks its target's existence, which conflicts with freeing it and not with writing it.
        var freesWhatIsLinked = Overlap(holder.Written, other.Linked);

        // R8: a reference to another bunch locks its stub, whether or not that exists yet.
        var cutsWhatIsUsed = Overlap(holder.Stubs, other.Stubs) || Overlap(holder.Scions, other.Scions);
        return other.IsCut || freesWhatIsLinked || cutsWhatIsUsed;
    }

    private static bool Overlap<T>(HashSet<T> left, HashSet<T> right)
    {
        if (left.Count == 0 || right.Count == 0)
        {
            return false;
        }

        return left.Count < right.Count ? right.Overlaps(left) : left.Overlaps(right);
    }
}
