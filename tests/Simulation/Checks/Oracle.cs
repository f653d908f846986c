using OrleansPbr.Commits;
using OrleansPbr.Objects;
using OrleansPbr.Storage;
using OrleansPbr.Tests.World;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.Checks;

/// <summary>The commits that an image of the database holds, and when it was taken.</summary>
internal sealed record ImageMark(IReadOnlyList<Change> Kept, long TakenAt);

/// <summary>
/// Checks what clients read and are told against a model that is made from the journal alone, and that each commit was
/// serializable at its timestamp. A cut starts a new <see cref="Branch"/>. It shares only the decoding of records with the product.
/// </summary>
internal sealed class Oracle
{
    private readonly Timeline timeline;
    private readonly Dictionary<Snapshot, Branch> origins = [];
    private readonly List<Intent> intents = [];
    private Branch branch;
    private long lastIntentAt;

    public Oracle(Timeline timeline)
    {
        this.timeline = timeline;
        branch = new Branch(Require);
    }

    /// <summary>Every object that ever existed on the present branch.</summary>
    public List<ObjectId> Ids => branch.Ids;

    public int Commits { get; private set; }

    public int Freed { get; private set; }

    /// <summary>The commits that cuts have taken away.</summary>
    public int Lost { get; private set; }

    public bool IsBusy => timeline.Now - lastIntentAt < TimeSpan.TicksPerSecond / 2;

    public int Objects => branch.Objects;

    public int Garbage => branch.Garbage;

    public bool Exists(ObjectId id) => branch.Exists(id);

    public Intent Declare(Func<Snapshot> snapshot, bool isSerializable)
    {
        lastIntentAt = timeline.Now;
        intents.Add(new Intent(intents.Count, snapshot, isSerializable, branch));
        return intents[^1];
    }

    public void Gave(Snapshot snapshot) => origins.TryAdd(snapshot, branch);

    public void Landed(long timestamp, JournalCommit commit)
    {
        var change = new Change(timestamp, commit);
        if (change.Writer is { } writer)
        {
            CheckIntent(intents[writer], change.Written);
        }

        branch.Apply(change);
        Freed += change.Freed.Count(id => id.Bunch != RootEntry.Bunch);
    }

    public ImageMark Mark(IReadOnlyList<JournalCommit> inFlight) =>
        new(branch.Changes.FindAll(change => !inFlight.Contains(change.Commit)), timeline.Now);

    public void CutBackTo(ImageMark mark, bool keepsIncarnation)
    {
        Lost += branch.Changes.Count - mark.Kept.Count;
        branch = new Branch(Require);
        foreach (var change in mark.Kept)
        {
            branch.Apply(change);
        }

        foreach (var intent in intents.Where(intent => keepsIncarnation && !(intent.RefusedAt < mark.TakenAt)))
        {
            intent.MayOutliveRefusal = true;
        }
    }

    public void CheckRead(ObjectId id, Snapshot snapshot, int? writer, IEnumerable<ObjectId> references)
    {
        var state = origins[snapshot].VersionsOf(id).LastOrDefault(version => version.Timestamp <= snapshot.Timestamp).State;
        Require(
            (id.Bunch == RootEntry.Bunch || state?.Writer == writer) && (state?.References ?? []).SequenceEqual(references),
            $"A read of {id} at {snapshot.Timestamp} saw the write of {writer}, not of {state?.Writer}"
        );
    }

    public void CheckRefusal(Intent intent, PbrException error)
    {
        intent.RefusedAt = timeline.Now;
        Require(
            !IsKept(intent) || intent.MayOutliveRefusal,
            $"Transaction {intent.Number} landed, but its client was told: {error.Message}"
        );
        if (error is ObjectCollectedException && intent.DeclaredOn == branch && origins[intent.Snapshot] == branch)
        {
            var used = intent.Writes.SelectMany(write => write.Value.Append(write.Key)).Where(Ids.Contains);
            Require(
                !used.All(id => Exists(id) && branch.VersionsOf(id)[0].Timestamp <= intent.Snapshot.Timestamp),
                $"Transaction {intent.Number} used nothing that is gone, but was told: {error.Message}"
            );
        }
    }

    /// <summary>What a broken detector might propose: any pairs, all that enter one bunch, or all that garbage holds just now.</summary>
    public List<Pair> WrongCut()
    {
        var (everPaired, stubs) = (branch.EverPaired, branch.Stubs);
        if (everPaired.Count == 0)
        {
            return [];
        }

        var (some, reachable) = (timeline.Pick(everPaired[^Math.Min(12, everPaired.Count)..]), branch.Reachable());
        return timeline.Random.Next(4) switch
        {
            0 => [some],
            1 => [.. stubs.Where(_ => timeline.Chance(0.5))],
            2 => [.. stubs.Where(pair => pair.Target.Bunch == some.Target.Bunch)],
            _ => [.. stubs.Except(branch.HeldPairs(reachable.Contains))],
        };
    }

    private bool IsKept(Intent intent) => branch.Changes.Exists(change => change.Writer == intent.Number);

    private void CheckIntent(Intent intent, Dictionary<ObjectId, State> written)
    {
        var snapshot = intent.Snapshot.Timestamp;
        Require(!IsKept(intent), $"Transaction {intent.Number} landed twice");
        Require(
            intent.RefusedAt is null || intent.MayOutliveRefusal,
            $"Transaction {intent.Number} landed after its client was told that it had not"
        );
        Require(
            written.Count == intent.Writes.Count
                && intent.Writes.All(write =>
                    written.GetValueOrDefault(write.Key)?.References.SequenceEqual(write.Value) == true
                ),
            $"Transaction {intent.Number} landed in part"
        );
        Require(
            origins[intent.Snapshot].UpTo(snapshot).SequenceEqual(branch.UpTo(snapshot)),
            $"Transaction {intent.Number} landed though its snapshot was cut off"
        );
        Require(
            intent.Created.All(id => branch.VersionsOf(id).Count == 0),
            $"Transaction {intent.Number} gave a new object an id that another has had"
        );
        foreach (var id in intent.Writes.Keys.Concat(intent.IsSerializable ? intent.Reads : []))
        {
            Require(
                branch.VersionsOf(id).All(version => version.Timestamp <= snapshot),
                $"Transaction {intent.Number} landed though {id} changed after its snapshot"
            );
        }

        intent.HasLanded = true;
        Commits++;
    }

    private void Require(bool holds, string violation)
    {
        if (!holds)
        {
            timeline.Fail(violation);
        }
    }
}
