using OrleansPbr.Errors;
using OrleansPbr.Heap;
using OrleansPbr.Objects;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>Builds the answer to one read, once the locks on the objects that it asks for have been waited for.</summary>
internal readonly struct ReadReply
{
    private const int ReplyBytes = 4 << 20;

    // A page of a persistent collection fits. Anything larger costs more to send in vain than the round trip that it may save.
    private const int LargestAheadBytes = 18 << 10;

    private const int MostChanges = 2048;

    private readonly HeapView view;
    private readonly BunchRead read;
    private readonly int room;

    // The commits that may turn out to lie before the snapshot. They write other objects than those asked for.
    private readonly List<PreparedCommit> doubtful;

    public ReadReply(HeapView view, LockTable locks, BunchRead read, int room)
    {
        this.view = view;
        this.read = read;
        this.room = room;
        doubtful = locks.FindAll(commit => commit.MayLandBy(view.Timestamp) && commit.Written.Count > 0);
    }

    private BunchHeap Heap => view.Heap;

    public BunchReply Build()
    {
        var changed = FindChangesSinceReplica();
        var ahead = ChooseAhead(out var aheadBytes);
        var block = new ObjectBlockWriter(Heap.Bunch, 128 + aheadBytes + (aheadBytes / 8));
        var scratch = new List<ObjectId>();
        foreach (var slot in ListOwed(changed))
        {
            var version = view.VersionOf(Heap.RowOf(slot));
            if (block.Length >= ReplyBytes || !view.Fits(block, version, room))
            {
                return new BunchReply(block.ToArray(), IsPartial: true, changed?.ToArray(), Heap.Size);
            }

            if (version == BunchHeap.None)
            {
                WriteAbsent(block, slot);
            }
            else
            {
                Write(block, version, scratch);
            }
        }

        foreach (var version in ahead)
        {
            if (!view.Fits(block, version, room))
            {
                break;
            }

            Write(block, version, scratch);
        }

        return new BunchReply(block.ToArray(), IsPartial: false, changed?.ToArray(), Heap.Size);
    }

    // The missing objects come first, and then the held ones that have changed.
    private long[] ListOwed(HashSet<long>? changed)
    {
        if (changed is null)
        {
            return [.. read.Missing, .. read.Held];
        }

        if (changed.Count == 0)
        {
            return read.Missing;
        }

        return [.. read.Missing, .. Array.FindAll(read.Held, changed.Contains)];
    }

    private void Write(ObjectBlockWriter block, int version, List<ObjectId> scratch)
    {
        RequireInSnapshot(version);
        view.WriteTo(block, version, Heap.Version(version).Timestamp, scratch);
    }

    private void WriteAbsent(ObjectBlockWriter block, long slot)
    {
        var freeing = view.LatestOf(Heap.RowOf(slot));
        if (freeing != BunchHeap.None)
        {
            RequireInSnapshot(freeing);
        }

        block.WriteAbsent(slot);
    }

    private void RequireInSnapshot(int version) =>
        Invariant.Require(Heap.Version(version).Timestamp <= view.Timestamp, "A read gives no version that is newer than its snapshot.");

    // Null if there are too many to tell. A locked object counts as changed.
    private HashSet<long>? FindChangesSinceReplica()
    {
        if (read.ReplicaAt >= view.Timestamp)
        {
            return [];
        }

        if (read.ReplicaAt < Heap.Floor || doubtful.Sum(commit => commit.Written.Count) > MostChanges)
        {
            return null;
        }

        var changed = new HashSet<long>();
        foreach (var commit in doubtful)
        {
            changed.UnionWith(commit.Written);
        }

        for (var index = Heap.VersionCount - 1; index >= 0 && Heap.HighWaterAt(index) > read.ReplicaAt; index--)
        {
            if (Heap.VersionCount - index > MostChanges)
            {
                return null;
            }

            ref readonly var version = ref Heap.Version(index);
            if (version.Timestamp > read.ReplicaAt && version.Timestamp <= view.Timestamp)
            {
                changed.Add(Heap.SlotOf(version.Row));
            }
        }

        return changed;
    }

    // What the missing objects reach inside the bunch, breadth first, up to the first object that does not fit.
    private List<int> ChooseAhead(out int bytes)
    {
        var budget = Math.Min(read.AheadBytes, Math.Min(ReplyBytes, room / 4));
        var missingRows = Array.ConvertAll(read.Missing, Heap.RowOf);
        var chosen = new List<int>();
        HashSet<int>? seen = null;
        bytes = 0;
        for (var next = 0; next < missingRows.Length + chosen.Count && bytes < budget; next++)
        {
            var isMissing = next < missingRows.Length;
            var edges = isMissing ? view.EdgesOfRow(missingRows[next]) : Heap.EdgesOf(chosen[next - missingRows.Length]);
            foreach (var edge in edges)
            {
                if (!Edge.IsLocal(edge))
                {
                    continue;
                }

                seen ??= [.. missingRows];
                if (!seen.Add(edge) || !IsWorthSendingAhead(edge, out var version))
                {
                    continue;
                }

                bytes += (int)Heap.Version(version).Bytes;
                if (bytes > budget)
                {
                    bytes = budget;
                    break;
                }

                chosen.Add(version);
            }
        }

        // In the order of their making, objects lie together in memory, here and at the client.
        chosen.Sort();
        return chosen;
    }

    // Locked objects are left out, not waited for.
    private bool IsWorthSendingAhead(int row, out int version)
    {
        version = view.VersionOf(row);
        if (version == BunchHeap.None || Heap.Version(version).Bytes > LargestAheadBytes)
        {
            return false;
        }

        foreach (var commit in doubtful)
        {
            if (commit.Written.Contains(Heap.SlotOf(row)))
            {
                return false;
            }
        }

        return true;
    }
}
