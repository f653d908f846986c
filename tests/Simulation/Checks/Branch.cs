using OrleansPbr.Commits;
using OrleansPbr.Heap;
using OrleansPbr.Objects;
using OrleansPbr.Storage;

namespace OrleansPbr.Tests.Checks;

internal sealed record State(int? Writer, ObjectId[] References);

/// <summary>A commit, as its records tell it.</summary>
internal sealed class Change
{
    public Change(long timestamp, JournalCommit commit)
    {
        Timestamp = timestamp;
        Commit = commit;
        foreach (var part in commit.Parts.Where(part => part.Record is not null))
        {
            var (effects, block) = StoredRecord.Open(part.Bunch, timestamp, part.Record, isCheckpoint: false);
            Effects.Add((part.Bunch, effects));
            var reader = new ObjectBlockReader(part.Bunch, block);
            while (reader.MoveNext())
            {
                Written[reader.Id] = new State(
                    reader.Payload.Length == 5 ? BitConverter.ToInt32(reader.Payload.Span[1..]) : null,
                    [.. reader.References]
                );
            }
        }

        Writer = Written.Values.FirstOrDefault(state => state.Writer is not null)?.Writer;
    }

    public long Timestamp { get; }

    public JournalCommit Commit { get; }

    /// <summary>The number of its intent. A collector has none.</summary>
    public int? Writer { get; }

    public List<(long Bunch, Effects Effects)> Effects { get; } = [];

    public Dictionary<ObjectId, State> Written { get; } = [];

    public IEnumerable<ObjectId> Freed => Effects.SelectMany(part => part.Effects.Freed);
}

/// <summary>A plain model of the store along one line of history. After each commit it checks the three invariants.</summary>
internal sealed class Branch(Action<bool, string> require)
{
    private readonly Dictionary<ObjectId, List<(long Timestamp, State? State)>> history = [];
    private readonly Dictionary<ObjectId, State> objects = [];
    private readonly HashSet<Pair> scions = [];

    public List<Change> Changes { get; } = [];

    public HashSet<Pair> Stubs { get; } = [];

    public List<Pair> EverPaired { get; } = [];

    /// <summary>Every object that ever existed.</summary>
    public List<ObjectId> Ids { get; } = [];

    public int Objects => objects.Keys.Count(id => id.Bunch != RootEntry.Bunch);

    /// <summary>Unreachable objects, and stubs that nothing holds.</summary>
    public int Garbage => objects.Count - Reachable().Count + Stubs.Except(HeldPairs()).Count();

    public bool Exists(ObjectId id) => objects.ContainsKey(id);

    public IReadOnlyList<(long Timestamp, State? State)> VersionsOf(ObjectId id) => history.GetValueOrDefault(id) ?? [];

    public IEnumerable<Change> UpTo(long timestamp) => Changes.Where(change => change.Timestamp <= timestamp);

    public void Apply(Change change)
    {
        var reachable = Reachable();
        Changes.Add(change);
        foreach (var (bunch, effects) in change.Effects)
        {
            Pair Stub(ObjectId target) => new(bunch, target);
            Pair Scion(ObjectId key) => new(key.Bunch, new ObjectId(bunch, key.Slot));
            EverPaired.AddRange(effects.AddedStubs.Select(Stub).Where(Stubs.Add));
            scions.UnionWith(effects.AddedScions.Select(Scion));
            Stubs.ExceptWith(effects.RemovedStubs.Select(Stub));
            scions.ExceptWith(effects.RemovedScions.Select(Scion));
        }

        foreach (var id in change.Freed)
        {
            require(!reachable.Contains(id), $"{id} was freed while a root reached it");
            require(objects.Remove(id), $"{id} was freed twice");
            history.GetValueOrDefault(id)?.Add((change.Timestamp, null));
        }

        foreach (var (id, state) in change.Written)
        {
            require(
                id.Bunch == RootEntry.Bunch || objects.ContainsKey(id) || !history.ContainsKey(id),
                $"{id} came back after it was freed"
            );
            if (history.TryAdd(id, []) && id.Bunch != RootEntry.Bunch)
            {
                Ids.Add(id);
            }

            history[id].Add((change.Timestamp, objects[id] = state));
        }

        require(objects.Values.All(state => state.References.All(objects.ContainsKey)), "A reference dangles");
        require(HeldPairs().All(Stubs.Contains), "A reference between bunches has no stub");
        require(
            Stubs.SetEquals(scions) && scions.All(scion => objects.ContainsKey(scion.Target)),
            "Stubs and scions do not match"
        );
    }

    public IEnumerable<Pair> HeldPairs(Func<ObjectId, bool>? holds = null) =>
        objects
            .Where(holder => holds?.Invoke(holder.Key) ?? true)
            .SelectMany(holder => holder.Value.References.Select(target => new Pair(holder.Key.Bunch, target)))
            .Where(pair => pair.Source != pair.Target.Bunch);

    public HashSet<ObjectId> Reachable()
    {
        var reached = objects
            .Where(entry => entry.Key.Bunch == RootEntry.Bunch && entry.Value.References.Length > 0)
            .Select(entry => entry.Key)
            .ToHashSet();
        for (var grey = new Stack<ObjectId>(reached); grey.TryPop(out var id);)
        {
            foreach (var target in (objects.GetValueOrDefault(id)?.References ?? []).Where(reached.Add))
            {
                grey.Push(target);
            }
        }

        return reached;
    }
}
