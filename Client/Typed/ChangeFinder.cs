using OrleansPbr.Errors;
using OrleansPbr.Payloads;

namespace OrleansPbr.Typed;

/// <summary>Finds what a transaction changed, by encoding each loaded object again, and the new objects that became reachable.</summary>
internal sealed class ChangeFinder(Transaction transaction, Placement placement)
{
    private readonly ObjectEncoder encoder = new(transaction);
    private readonly Stack<Entry> unvisited = new();

    /// <summary>Also the number of the newest search.</summary>
    public int Searches { get; private set; }

    /// <summary>How many objects all searches so far have encoded.</summary>
    public long Work { get; private set; }

    /// <summary>Gives each new object that it finds an id.</summary>
    public List<(Entry Entry, Encoded Encoded)> Search(IEnumerable<Entry> roots)
    {
        Searches++;
        unvisited.Clear();
        var changes = new List<(Entry, Encoded)>();
        foreach (var entry in transaction.ById.Values.Where(entry => !entry.IsNew).ToList())
        {
            if (HasChanged(entry) || encoder.MetNewObject)
            {
                Follow(entry, changes);
                Drain(changes);
            }
        }

        foreach (var root in roots)
        {
            Reach(root, holder: default);
            Drain(changes);
        }

        return changes;
    }

    public void RequireNoChanges()
    {
        foreach (
            var entry in transaction
                .ById.Values.Concat(transaction.Born.Where(entry => entry.Baseline is not null))
                .ToList()
                .Where(HasChanged)
        )
        {
            throw Refusal
                .Usage($"A {entry.Place} was changed in a transaction of ReadAsync, which cannot write. Use RunAsync.")
                .ToException();
        }
    }

    private bool HasChanged(Entry entry)
    {
        Work++;
        encoder.Encode(entry);
        return !(entry.Baseline is { } baseline ? encoder.Matches(baseline) : encoder.Matches(entry.Source.Holder));
    }

    // Depth first, so that what one object reaches comes to lie together.
    private void Drain(List<(Entry, Encoded)> changes)
    {
        while (unvisited.TryPop(out var entry))
        {
            Work++;
            encoder.Encode(entry);
            placement.Weigh(entry.Id, encoder.Length);
            Follow(entry, changes);
        }
    }

    private void Follow(Entry entry, List<(Entry, Encoded)> changes)
    {
        var encoded = encoder.Result();
        changes.Add((entry, encoded));
        foreach (var target in encoded.Strong)
        {
            Reach(target.New, entry.Id);
        }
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
