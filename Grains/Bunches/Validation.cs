using System.Text;
using OrleansPbr.Errors;
using OrleansPbr.Heap;
using OrleansPbr.Objects;
using OrleansPbr.Tracing;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>
/// Validates a transaction's part in one bunch, and fills in the locks that it needs and its effects. It refuses when
/// <list type="bullet">
/// <item>an object that was read or written has a version newer than the snapshot (R5): a conflict;</item>
/// <item>a written object or a local target does not exist now (R6): a conflict if it did at the snapshot, else collected;</item>
/// <item>a limit is passed, or the block is not one that a client may send.</item>
/// </list>
/// </summary>
internal sealed class Validation(BunchHeap heap, LockTable locks, PreparedCommit commit)
{
    // Versions that open snapshots hold back must still fit in one array.
    private const long AllVersionsBytes = 1536 << 20;

    private readonly HeapView now = heap.ViewNow();

    /// <summary>Null if the change is valid.</summary>
    public Refusal? CheckChange(BunchChange change)
    {
        if (commit.Snapshot < heap.Floor)
        {
            return Refusal.Expired(commit.Snapshot);
        }

        commit.Writes = change.Writes;
        commit.ReadAll = change.ReadAll;
        commit.Read.UnionWith(change.Reads);
        if (change.ReadAll && heap.Newest > commit.Snapshot)
        {
            return Refusal.Conflict("The roots changed after this transaction listed them.");
        }

        foreach (var slot in change.Reads)
        {
            if (CheckUnchanged(slot) is { } refusal)
            {
                return refusal;
            }
        }

        try
        {
            return change.Writes.Length == 0 ? null : CheckWrites();
        }
        catch (InvalidDataException error)
        {
            return Refusal.Usage($"The commit for bunch {heap.Bunch:x} cannot be read. {error.Message}");
        }
    }

    /// <summary>Null if all their targets exist.</summary>
    public Refusal? CheckScions(ObjectId[] scions)
    {
        commit.Scions.UnionWith(scions);
        commit.Linked.UnionWith(scions.Select(scion => scion.Slot));
        commit.Effects.AddedScions.AddRange(scions);
        return CheckTargets(scions.Select(scion => scion.Slot));
    }

    private Refusal? CheckWrites()
    {
        var suspects = new NewSuspects(heap);
        var block = new ObjectBlockReader(heap.Bunch, commit.Writes);
        while (block.MoveNext())
        {
            var previous = now.VersionOf(heap.RowOf(block.Id.Slot));
            var refusal = CheckForm(block) ?? CheckUnchanged(block.Id.Slot) ?? CheckPlace(block, previous);
            if (refusal is not null)
            {
                return refusal;
            }

            var previousBytes = previous == BunchHeap.None ? 0 : heap.Version(previous).Bytes;
            commit.Bytes += ObjectVersion.BytesOf(block.Payload.Length, block.References.Length) - previousBytes;
            LockReferences(block.References);
            if (heap.Bunch != RootEntry.Bunch || !Memo.Is(block.Payload.Span))
            {
                suspects.NoteWrite(block.Id, previous, block.References);
            }
        }

        commit.Effects.Suspects.AddRange(suspects.List());
        return CheckTargets(commit.Linked) ?? CheckRoom();
    }

    private void LockReferences(ReadOnlySpan<ObjectId> references)
    {
        foreach (var target in references)
        {
            if (target.Bunch <= RootEntry.Bunch)
            {
                throw new InvalidDataException($"{target} names no object.");
            }

            if (target.Bunch == heap.Bunch)
            {
                commit.Linked.Add(target.Slot);
            }
            else if (commit.Stubs.Add(target) && !heap.Stubs.TryFind(target, out _))
            {
                commit.Effects.AddedStubs.Add(target);
            }
        }
    }

    private Refusal? CheckForm(ObjectBlockReader block)
    {
        if (block.TypeName is null || block.Id.Slot < 0 || !commit.Written.Add(block.Id.Slot))
        {
            throw new InvalidDataException($"Object {block.Id} is not written exactly once.");
        }

        var isTooLarge =
            block.Payload.Length > StoreLimits.FramedPayloadBytes
            || block.References.Length > StoreLimits.ReferencesPerObject
            || block.TypeName.Length > StoreLimits.NameBytes;
        return isTooLarge ? Refusal.Limit($"Object {block.Id} is larger than StoreLimits allows.") : null;
    }

    // R5: what was read or written has no version that is newer than the snapshot.
    private Refusal? CheckUnchanged(long slot)
    {
        var head = heap.HeadOf(heap.RowOf(slot));
        if (head == BunchHeap.None || heap.Version(head).Timestamp <= commit.Snapshot)
        {
            return null;
        }

        var what = heap.Bunch == RootEntry.Bunch ? "A root" : $"Object {new ObjectId(heap.Bunch, slot)}";
        var fate = heap.Version(head).IsFreed ? "collected" : "changed";
        return Refusal.Conflict($"{what} was {fate} after this transaction began.");
    }

    private Refusal? CheckPlace(ObjectBlockReader block, int previous)
    {
        if (heap.Bunch == RootEntry.Bunch)
        {
            return CheckRootName(block, previous);
        }

        if (block.Stamp == ObjectBlockWriter.Created)
        {
            var isInUse = heap.HeadOf(heap.RowOf(block.Id.Slot)) != BunchHeap.None;
            return isInUse ? Refusal.Usage($"The id {block.Id} is already in use.") : null;
        }

        return previous == BunchHeap.None ? RefuseMissing(block.Id.Slot, "written") : null;
    }

    private Refusal? CheckRootName(ObjectBlockReader block, int previous)
    {
        ReadOnlySpan<byte> before = previous == BunchHeap.None ? [] : heap.PayloadOf(previous);
        var removesMemo = Memo.Is(before) && block.Payload.IsEmpty;
        if (before.IsEmpty || removesMemo || Memo.KeyOf(before).SequenceEqual(Memo.KeyOf(block.Payload.Span)))
        {
            return null;
        }

        var name = Encoding.UTF8.GetString(block.Payload.Span);
        return Refusal.Usage($"The root name '{name}' has the same hash as another. Pick another name.");
    }

    // R6: the target of each reference exists now, or is written by the same commit.
    private Refusal? CheckTargets(IEnumerable<long> slots)
    {
        foreach (var slot in slots)
        {
            if (!commit.Written.Contains(slot) && !now.Has(heap.RowOf(slot)))
            {
                return CheckUnchanged(slot) ?? RefuseMissing(slot, "referred to");
            }
        }

        return null;
    }

    private Refusal RefuseMissing(long slot, string use)
    {
        // The object may be from a commit that has landed, and that this bunch has not been told of.
        if (locks.Find(other => other.Written.Contains(slot)) is { } writer)
        {
            return locks.RefuseFor(writer);
        }

        return new Refusal(
            RefusalKind.Collected,
            $"Object {new ObjectId(heap.Bunch, slot)} was collected or never existed, so it cannot be {use}. Nothing was written."
        );
    }

    private Refusal? CheckRoom()
    {
        var liveBytes = heap.Size.Bytes + commit.Bytes;
        var allBytes = heap.Size.Bytes + heap.WasteBytes + commit.Writes.Length;
        foreach (var other in locks.Commits)
        {
            liveBytes += Math.Max(0, other.Bytes);
            allBytes += other.Writes.Length;
        }

        if (commit.Bytes > 0 && liveBytes > StoreLimits.BunchBytes)
        {
            return Refusal.Limit(
                $"Bunch {heap.Bunch:x} would pass StoreLimits.BunchBytes ({StoreLimits.BunchBytes:N0}). Put new objects in another bunch."
            );
        }

        if (allBytes > AllVersionsBytes)
        {
            return Refusal.Limit(
                $"Bunch {heap.Bunch:x} would keep over {AllVersionsBytes:N0} bytes of old versions. End the oldest open transaction."
            );
        }

        return null;
    }
}
