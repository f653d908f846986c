using System.Runtime.InteropServices;
using OrleansPbr.Errors;
using OrleansPbr.Mapping;
using OrleansPbr.Payloads;

namespace OrleansPbr.Typed;

/// <summary>Finds what a transaction changed, by encoding each loaded object again, and the new objects that became reachable.</summary>
internal sealed class ChangeFinder(Workspace workspace)
{
    private readonly ObjectEncoder encoder = new(workspace);
    private readonly Stack<Entry> unvisited = new();
    private readonly List<ObjectId> ids = [];
    private Shape? lastWritten;

    /// <summary>Also the number of the newest search.</summary>
    public int Searches { get; private set; }

    /// <summary>How many objects all searches so far have encoded.</summary>
    public long Work { get; private set; }

    /// <summary>Gives each new object that it finds an id, and may write what it finds.</summary>
    public void Search(IEnumerable<Entry> roots, bool writes)
    {
        Searches++;
        unvisited.Clear();
        var waiting = writes ? new List<(Entry Entry, Encoded Encoded)>() : null;
        encoder.Values = writes ? [] : null;

        // Encoding adds the new objects that it meets, and those are reached by following references.
        var entries = workspace.Instances.Entries;
        var known = entries.Count;
        for (var i = 0; i < known; i++)
        {
            var entry = entries[i];
            if (!entry.IsNew && !entry.IsAbandoned && (HasChanged(entry) || encoder.MetNewObject))
            {
                Follow(entry, waiting);
                Drain(waiting);
            }
        }

        foreach (var root in roots)
        {
            Reach(root, holder: default);
            Drain(waiting);
        }

        waiting?.ForEach(change => Write(change.Entry, change.Encoded.Payload, change.Encoded.Strong, change.Encoded.Weak));
        if (lastWritten is not null)
        {
            SharedValues.WarnOfAny(encoder.Values!, workspace.Log);
        }
    }

    public void RequireNoChanges()
    {
        var entries = workspace.Instances.Entries;
        var known = entries.Count;
        for (var i = 0; i < known; i++)
        {
            var entry = entries[i];
            var hasPast = !entry.IsNew || entry.Baseline is not null;
            if (hasPast && !entry.IsAbandoned && HasChanged(entry))
            {
                var cause = $"A {entry.Place} was changed in a transaction of ReadAsync, which cannot write. Use RunAsync. The change is "
                    + $"in {entry.Place}.{FindChange(entry)}. If that only caches something, mark it [NotPersistent], or name it in "
                    + "[assembly: NotPersistentMember] if its class is not yours.";
                throw Refusal.Usage(cause).ToException();
            }
        }
    }

    // The encoder has just written the entry.
    private string FindChange(Entry entry)
    {
        var stored = entry.Source.Holder;
        var before = entry.Baseline
            ?? new Encoded(stored.Payload.ToArray(), AsTargets(stored.References), AsTargets(stored.WeakReferences));
        var after = encoder.Result();
        var difference = new PayloadDifference((index, isWeak) =>
            isWeak ? before.Weak[index] == after.Weak[index] : before.Strong[index] == after.Strong[index]
        );
        return difference.Find(before.Payload, after.Payload);

        static Target[] AsTargets(IEnumerable<ObjectId> stored) => [.. stored.Select(id => new Target(id, null))];
    }

    private bool HasChanged(Entry entry)
    {
        Work++;
        encoder.Encode(entry);
        var isSame = entry.Baseline is { } baseline ? encoder.Matches(baseline) : encoder.Matches(entry.Source.Holder);
        return !isSame || entry.MustBeWritten;
    }

    // Depth first, so that what one object reaches comes to lie together.
    private void Drain(List<(Entry, Encoded)>? waiting)
    {
        while (unvisited.TryPop(out var entry))
        {
            Work++;
            encoder.Encode(entry);
            workspace.Placement.Weigh(entry.Id, encoder.Length);
            Follow(entry, waiting);
        }
    }

    private void Follow(Entry entry, List<(Entry, Encoded)>? waiting)
    {
        foreach (var target in encoder.Strong)
        {
            Reach(target.New, entry.Id);
        }

        // The target of a weak reference may get its id later in the search.
        if (!encoder.Weak.IsEmpty)
        {
            waiting?.Add((entry, encoder.Result()));
        }
        else if (waiting is not null)
        {
            Write(entry, encoder.Payload, encoder.Strong, []);
        }
    }

    private void Write(Entry entry, ReadOnlySpan<byte> payload, ReadOnlySpan<Target> strong, ReadOnlySpan<Target> weak)
    {
        CheckClass(entry);
        ids.Clear();
        foreach (var target in strong)
        {
            ids.Add(target.New?.Id ?? target.Id);
        }

        foreach (var target in weak)
        {
            // Even a new object that is not stored needs an id of its own, or two in one set would come back equal.
            if (target.New is { } added)
            {
                workspace.Place(added, entry.Id);
            }

            ids.Add(target.New?.Id ?? target.Id);
        }

        var all = CollectionsMarshal.AsSpan(ids);
        workspace.Untyped.Write(
            entry.Id,
            new StoredObject(entry.Shape.StoredName, payload, all[..strong.Length], all[strong.Length..])
        );
    }

    private void CheckClass(Entry entry)
    {
        if (entry.Shape == lastWritten)
        {
            return;
        }

        try
        {
            workspace.CheckClass(entry.Shape.Type);
            lastWritten = entry.Shape;
        }
        catch (MappingFault fault)
        {
            throw MappingFault.Explain(fault, entry.Place, "stored");
        }
    }

    private void Reach(Entry? entry, ObjectId holder)
    {
        if (entry is { IsNew: true } && entry.ReachedIn != Searches)
        {
            entry.ReachedIn = Searches;
            workspace.Place(entry, holder);
            unvisited.Push(entry);
        }
    }
}
