using System.Runtime.InteropServices;
using OrleansPbr.Errors;
using OrleansPbr.Payloads;

namespace OrleansPbr.Typed;

/// <summary>Finds what a transaction changed, by encoding each loaded object again, and the new objects that became reachable.</summary>
internal sealed class ChangeFinder(Transaction transaction, Placement placement)
{
    private readonly ObjectEncoder encoder = new(transaction);
    private readonly Stack<Entry> unvisited = new();
    private readonly List<ObjectId> ids = [];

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
        for (int i = 0, known = transaction.Entries.Count; i < known; i++)
        {
            if (
                transaction.Entries[i] is { IsNew: false, IsAbandoned: false } entry
                && (HasChanged(entry) || encoder.MetNewObject)
            )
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
    }

    public void RequireNoChanges()
    {
        for (int i = 0, known = transaction.Entries.Count; i < known; i++)
        {
            if (
                transaction.Entries[i] is { IsAbandoned: false } entry and ({ IsNew: false } or { Baseline: not null })
                && HasChanged(entry)
            )
            {
                throw Refusal
                    .Usage($"A {entry.Place} was changed in a transaction of ReadAsync, which cannot write. Use RunAsync.")
                    .ToException();
            }
        }
    }

    private bool HasChanged(Entry entry)
    {
        Work++;
        encoder.Encode(entry);
        return !(entry.Baseline is { } baseline ? encoder.Matches(baseline) : encoder.Matches(entry.Source.Holder));
    }

    // Depth first, so that what one object reaches comes to lie together.
    private void Drain(List<(Entry, Encoded)>? waiting)
    {
        while (unvisited.TryPop(out var entry))
        {
            Work++;
            encoder.Encode(entry);
            placement.Weigh(entry.Id, encoder.Length);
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
                transaction.Place(added, entry.Id);
            }

            ids.Add(target.New?.Id ?? target.Id);
        }

        var all = CollectionsMarshal.AsSpan(ids);
        transaction.Untyped.Write(
            entry.Id,
            new StoredObject(entry.Shape.StoredName, payload, all[..strong.Length], all[strong.Length..])
        );
    }

    private void Reach(Entry? entry, ObjectId holder)
    {
        if (entry is { IsNew: true } && entry.ReachedIn != Searches)
        {
            entry.ReachedIn = Searches;
            transaction.Place(entry, holder);
            unvisited.Push(entry);
        }
    }
}
