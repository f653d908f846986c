using OrleansPbr.Errors;
using OrleansPbr.Objects;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>A commit that a bunch has prepared, and the locks that it holds there. Nobody waits to take a lock.</summary>
/// <param name="ticket">The commit.</param>
/// <param name="above">A timestamp that was committed before the locks were taken, so that this commit's will be higher.</param>
/// <param name="since">When it was prepared, by <see cref="TimeProvider.GetTimestamp"/>.</param>
internal sealed class Pending(CommitTicket ticket, long above, long since)
{
    private TaskCompletionSource? ended;

    public Guid Id => ticket.Id;

    public string Silo => ticket.Silo;

    public long Above => above;

    public long Since => since;

    /// <summary>How long the bunch waits for the outcome.</summary>
    public TimeSpan Patience { get; set; } = ticket.Patience;

    /// <summary>Tells it from another prepare of the same commit, as a repeated message would make.</summary>
    public long Serial { get; set; }

    /// <summary>The contact with the database in which it took its locks.</summary>
    public Contact Contact { get; set; }

    /// <summary>Whether it has made the bunch refuse another commit.</summary>
    public bool HasBlocked { get; private set; }

    /// <summary>Whether it is being applied, which for a cut takes several turns.</summary>
    public bool IsLanding { get; set; }

    public bool IsCut { get; init; }

    public Effects Effects { get; init; } = new();

    public byte[] Writes { get; set; } = [];

    public bool ReadAll { get; set; }

    /// <summary>The slots that it writes or frees.</summary>
    public HashSet<long> Written { get; init; } = [];

    public HashSet<long> Read { get; } = [];

    /// <summary>The slots that it needs to go on existing (R7).</summary>
    public HashSet<long> Linked { get; } = [];

    /// <summary>The stubs that it uses (R8) or cuts, whether or not they exist.</summary>
    public HashSet<ObjectId> Stubs { get; init; } = [];

    /// <summary>The scions that it adds or cuts, whether or not they exist.</summary>
    public HashSet<ObjectId> Scions { get; init; } = [];

    /// <summary>How much it may add to the bunch.</summary>
    public long Bytes { get; set; }

    public bool Changes => Writes.Length > 0 || !Effects.IsEmpty;

    /// <summary>Whether its coordinator may come back with scions to add.</summary>
    public bool MayGrow => !IsCut && Scions.Count == 0;

    public async Task EndedAsync() =>
        await (ended ??= new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously)).Task;

    public void End() => ended?.TrySetResult();

    public bool ConflictsWith(Pending other) => Blocks(other) || other.Blocks(this);

    /// <summary>The refusal for a commit that meets its locks.</summary>
    public Refusal Block(long bunch)
    {
        HasBlocked = true;
        return Refusal.Conflict(
            IsCut ? $"A collector is freeing something that this commit uses in bunch {bunch:x}."
            : bunch == RootEntry.Bunch ? "Another transaction is committing with the same root."
            : $"Another transaction is committing with the same object in bunch {bunch:x}."
        );
    }

    private static bool Overlap<T>(HashSet<T> left, HashSet<T> right) =>
        left.Count > 0 && right.Count > 0 && (left.Count < right.Count ? right.Overlaps(left) : left.Overlaps(right));

    private bool Blocks(Pending other) =>
        (Written.Count > 0 && (other.ReadAll || Overlap(Written, other.Written) || Overlap(Written, other.Read)))
        || (
            IsCut
            && (other.IsCut || Overlap(Written, other.Linked) || Overlap(Stubs, other.Stubs) || Overlap(Scions, other.Scions))
        );
}
