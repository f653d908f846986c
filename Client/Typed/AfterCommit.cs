using OrleansPbr.Mapping;

namespace OrleansPbr.Typed;

/// <summary>Remembers how the objects were when the work of RunAsync committed by itself, since a later change is lost.</summary>
internal sealed class AfterCommit
{
    private readonly ObjectEncoder encoder = new(scope: null) { Referents = [] };
    private readonly List<(Entry Entry, byte[] Payload, object[] Referents)> committed = [];

    public AfterCommit(IEnumerable<Entry> stored)
    {
        foreach (var entry in stored)
        {
            encoder.Encode(entry);
            committed.Add((entry, encoder.Payload.ToArray(), [.. encoder.Referents]));
        }
    }

    public Entry? FindChanged() => committed.Find(each => HasChanged(each.Entry, each.Payload, each.Referents)).Entry;

    private bool HasChanged(Entry entry, byte[] payload, object[] referents)
    {
        try
        {
            encoder.Encode(entry);
        }
        catch (PbrException)
        {
            // It could be encoded at the commit.
            return true;
        }

        return !encoder.Payload.SequenceEqual(payload) || !encoder.Referents!.SequenceEqual(referents, Referent.Comparer);
    }

    private sealed class Referent : IEqualityComparer<object>
    {
        public static readonly Referent Comparer = new();

        public new bool Equals(object? left, object? right) => left is ObjectId id ? id.Equals(right) : left == right;

        public int GetHashCode(object referent) => 0;
    }
}
