using OrleansPbr.Heap;
using OrleansPbr.Objects;

namespace OrleansPbr.Tests.Fixtures;

/// <summary>
/// One bunch's heap from text such as <c>in -> a -> b -> a; b -> out</c>. A name that starts with "in" is another bunch that refers
/// to this one, so its arrow is a scion. One that starts with "out" is an object elsewhere, so an arrow to it is a stub.
/// </summary>
internal sealed class TestHeap
{
    private const long Here = 7;

    private readonly Dictionary<string, ObjectId> ids = [];
    private readonly Dictionary<ObjectId, List<ObjectId>> references = [];

    public TestHeap(string text) => Commit(text);

    public BunchHeap Heap { get; } = new(Here, floor: 0);

    public ObjectId this[string name] => IdOf(name);

    /// <summary>Adds the arrows in one more commit. A name without an arrow is written as it is.</summary>
    public void Commit(string text)
    {
        var effects = new Effects();
        var written = new HashSet<ObjectId>();
        foreach (var path in text.Split(';'))
        {
            var names = path.Split("->", StringSplitOptions.TrimEntries);
            written.UnionWith(names.Select(IdOf).Where(id => id.Bunch == Here && references.TryAdd(id, [])));
            foreach (var (from, to) in names.Zip(names.Skip(1)))
            {
                Link(from, to, effects, written);
            }

            if (names is [var only])
            {
                written.Add(IdOf(only));
            }
        }

        var block = new ObjectBlockWriter(Here);
        foreach (var id in written)
        {
            block.Write(id.Slot, ObjectBlockWriter.Updated, "node", [], [.. references[id]]);
        }

        Heap.Apply(Heap.Newest + 1, effects, block.ToArray());
    }

    /// <summary>The key of the scion for an arrow such as <c>in -> a</c>.</summary>
    public ObjectId Scion(string source, string target) => new(IdOf(source).Bunch, IdOf(target).Slot);

    /// <summary>The names of some ids, in order.</summary>
    public string NamesOf(IEnumerable<ObjectId> some) =>
        string.Join(' ', some.Select(id => ids.Single(named => named.Value == id).Key).Order(StringComparer.Ordinal));

    private void Link(string from, string to, Effects effects, HashSet<ObjectId> written)
    {
        if (IdOf(from).Bunch != Here)
        {
            effects.AddedScions.Add(Scion(from, to));
            return;
        }

        references[IdOf(from)].Add(IdOf(to));
        written.Add(IdOf(from));
        if (IdOf(to).Bunch != Here)
        {
            effects.AddedStubs.Add(IdOf(to));
        }
    }

    private ObjectId IdOf(string name)
    {
        var number = 100 + ids.Count;
        var isElsewhere = name.StartsWith("in", StringComparison.Ordinal) || name.StartsWith("out", StringComparison.Ordinal);
        ids.TryAdd(name, new ObjectId(isElsewhere ? number : Here, number));
        return ids[name];
    }
}
