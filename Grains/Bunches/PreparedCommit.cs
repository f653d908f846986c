using OrleansPbr.Heap;
using OrleansPbr.Snapshots;
using OrleansPbr.Storage;

namespace OrleansPbr.Bunches;

/// <summary>A commit that a bunch has prepared: what it will do there, and the locks that it holds until then.</summary>
/// <param name="ticket">The commit.</param>
/// <param name="lowerBound">A timestamp that was committed before the locks were taken, so that this commit's will be higher.</param>
/// <param name="preparedAt">When it was prepared, by <see cref="TimeProvider.GetTimestamp"/>.</param>
internal sealed class PreparedCommit(CommitTicket ticket, long lowerBound, long preparedAt)
{
    private TaskCompletionSource? ended;

    public Guid Id => ticket.Id;

    public string Silo => ticket.Silo;

    /// <summary>The timestamp that it was validated against.</summary>
    public long Snapshot => ticket.Snapshot.Timestamp;

    public long LowerBound => lowerBound;

    public long PreparedAt => preparedAt;

    /// <summary>How long the bunch waits for the outcome.</summary>
    public TimeSpan Patience { get; set; } = ticket.Patience;

    /// <summary>Tells it from another prepare of the same commit, as a repeated message would make. 0 until it has locks.</summary>
    public long Serial { get; set; }

    /// <summary>The contact with the database in which it took its locks.</summary>
    public Contact Contact { get; set; }

    /// <summary>Whether it has made the bunch refuse another commit.</summary>
    public bool HasBlocked { get; set; }

    /// <summary>Applying a cut takes several turns.</summary>
    public bool IsBeingApplied { get; set; }

    public bool IsCut { get; init; }

    public Effects Effects { get; init; } = new();

    /// <summary>The block of objects that it writes.</summary>
    public byte[] Writes { get; set; } = [];

    /// <summary>Whether it listed the bunch, and so has read every slot.</summary>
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

    public Marks Marks => Effects.Suspects.Count > 0 ? Marks.Suspect : Marks.None;

    /// <summary>Whether its coordinator may come back with scions to add.</summary>
    public bool MayGrow => !IsCut && Scions.Count == 0;

    /// <summary>Whether its timestamp may turn out to be this one or an earlier.</summary>
    public bool MayLandBy(long timestamp) => lowerBound < timestamp;

    public async Task WaitForEndAsync()
    {
        ended ??= new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        await ended.Task;
    }

    public void WakeWaiters() => ended?.TrySetResult();
}
