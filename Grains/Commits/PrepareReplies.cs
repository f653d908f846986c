using OrleansPbr.Bunches;
using OrleansPbr.Errors;
using OrleansPbr.Heap;
using OrleansPbr.Objects;
using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Commits;

/// <summary>What the bunches have answered to one attempt at a commit. Replies may be added from many threads.</summary>
internal sealed class PrepareReplies
{
    public static Refusal Restarted { get; } = Refusal.Conflict("A bunch moved or restarted during the commit.");

    /// <summary>The newest reply of each bunch.</summary>
    public Dictionary<long, PrepareReply> ByBunch { get; } = [];

    /// <summary>The landmarks of all that the commit was validated against (R12).</summary>
    public HashSet<Landmark> Grounds { get; } = [];

    /// <summary>Why the attempt cannot land, if anything speaks against it.</summary>
    public Refusal? Refusal { get; set; }

    public bool HaveEffects => HaveAny(reply => reply.Effects is not null);

    public bool AreAnyStubsLacking => HaveAny(reply => reply.LackingStubs.Length > 0);

    public void Add(long bunch, PrepareReply reply)
    {
        lock (ByBunch)
        {
            // Under a new epoch the bunch has forgotten the first half of this commit, and may take its new objects for collected.
            var hasRestarted =
                ByBunch.TryGetValue(bunch, out var earlier) && (earlier.Epoch != reply.Epoch || earlier.Serial != reply.Serial);
            var reason = hasRestarted ? Restarted : reply.Refusal;
            if (reason is not null && (Refusal is null || reason.Kind < Refusal.Kind))
            {
                Refusal = reason;
            }

            ByBunch[bunch] = reply;
            Grounds.Add(reply.Seen);
        }
    }

    public IEnumerable<Pair> PairsOf(Func<PrepareReply, ObjectId[]> stubs) =>
        ByBunch.SelectMany(entry => stubs(entry.Value).Select(target => new Pair(entry.Key, target)));

    /// <summary>R2: a bunch that was only read has a part too, so that its epoch is checked.</summary>
    public CommitPart[] SealParts(Func<long, byte[]> writesOf)
    {
        var parts = new List<CommitPart>(ByBunch.Count);
        foreach (var (bunch, reply) in ByBunch)
        {
            Invariant.Require(reply.Refusal is null, "No commit lands that a bunch has refused.");
            var record = reply.Effects is null ? null : StoredRecord.Seal(bunch, reply.Effects, writesOf(bunch));
            parts.Add(new CommitPart(bunch, reply.Epoch, record, reply.Marks));
        }

        return [.. parts];
    }

    /// <summary>An audit, since it decodes all effects.</summary>
    public void AuditAdditions()
    {
        var match = Match(each => each.AddedStubs, each => each.AddedScions);
        Invariant.Require(match, "A commit adds each stub together with its scion.");
    }

    /// <summary>Only for a commit that has landed. A superseded activation may still have a pair that is gone.</summary>
    public void AuditRemovals()
    {
        var match = Match(each => each.RemovedStubs, each => each.RemovedScions);
        Invariant.Require(match, "A commit removes each stub together with its scion.");
    }

    // Without LINQ, since every commit asks.
    private bool HaveAny(Predicate<PrepareReply> matches)
    {
        foreach (var (_, reply) in ByBunch)
        {
            if (matches(reply))
            {
                return true;
            }
        }

        return false;
    }

    private bool Match(Func<Effects, List<ObjectId>> stubsOf, Func<Effects, List<ObjectId>> scionsOf)
    {
        var stubs = new HashSet<Pair>();
        var scions = new HashSet<Pair>();
        foreach (var (bunch, reply) in ByBunch.Where(entry => entry.Value.Effects is not null))
        {
            var effects = Effects.Read(bunch, new ByteReader(reply.Effects));
            stubs.UnionWith(stubsOf(effects).Select(target => new Pair(bunch, target)));
            scions.UnionWith(scionsOf(effects).Select(key => new Pair(key.Bunch, new ObjectId(bunch, key.Slot))));
        }

        return stubs.SetEquals(scions);
    }
}
