using OrleansPbr.Bunches;
using OrleansPbr.Objects;
using OrleansPbr.Storage;
using OrleansPbr.Tests.World;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.Checks;

/// <summary>What a client meant to commit. Each payload that it writes carries its number.</summary>
internal sealed class Intent(int number, Func<long> snapshot, bool isSerializable)
{
    public int Number => number;

    public long Snapshot => snapshot();

    public bool IsSerializable => isSerializable;

    public HashSet<ObjectId> Reads { get; } = [];

    public Dictionary<ObjectId, ObjectId[]> Writes { get; } = [];

    public bool HasLanded { get; set; }

    public bool WasRefused { get; set; }
}

/// <summary>
/// A plain model of the store, made from the journal alone. After each commit it checks the three invariants, and that the commit
/// was serializable at its timestamp. It shares only the decoding of records with the product.
/// </summary>
internal sealed class Oracle(Timeline timeline)
{
    private readonly Dictionary<ObjectId, List<(long Timestamp, State? State)>> history = [];
    private readonly Dictionary<ObjectId, State> objects = [];
    private readonly HashSet<Pair> stubs = [];
    private readonly HashSet<Pair> scions = [];
    private readonly List<Pair> everPaired = [];
    private readonly List<Intent> intents = [];
    private long lastIntentAt;

    /// <summary>Every object that ever existed.</summary>
    public List<ObjectId> Ids { get; } = [];

    public int Commits { get; private set; }

    public int Freed { get; private set; }

    public bool IsBusy => timeline.Now - lastIntentAt < TimeSpan.TicksPerSecond / 2;

    public int Objects => objects.Keys.Count(id => id.Bunch != RootEntry.Bunch);

    /// <summary>Unreachable objects, and stubs that nothing holds.</summary>
    public int Garbage => objects.Count - Reachable().Count + stubs.Except(HeldPairs()).Count();

    public bool Exists(ObjectId id) => objects.ContainsKey(id);

    public bool HasExistedSince(ObjectId id, long snapshot) => Exists(id) && history[id][0].Timestamp <= snapshot;

    public Intent Declare(Func<long> snapshot, bool isSerializable)
    {
        lastIntentAt = timeline.Now;
        intents.Add(new Intent(intents.Count, snapshot, isSerializable));
        return intents[^1];
    }

    public void CheckRead(ObjectId id, long snapshot, int? writer, IEnumerable<ObjectId> references)
    {
        var state = history.GetValueOrDefault(id)?.FindLast(version => version.Timestamp <= snapshot).State;
        Require(
            (id.Bunch == RootEntry.Bunch || state?.Writer == writer) && (state?.References ?? []).SequenceEqual(references),
            $"A read of {id} at {snapshot} saw the write of {writer}, not of {state?.Writer}"
        );
    }

    public void Landed(long timestamp, JournalCommit commit)
    {
        var reachable = Reachable();
        var (written, freed) = (new Dictionary<ObjectId, State>(), new List<ObjectId>());
        foreach (var part in commit.Parts.Where(part => part.Record is not null))
        {
            var (effects, block) = StoredRecord.Open(part.Bunch, timestamp, part.Record, isCheckpoint: false);
            Pair Stub(ObjectId target) => new(part.Bunch, target);
            Pair Scion(ObjectId key) => new(key.Bunch, new ObjectId(part.Bunch, key.Slot));
            everPaired.AddRange(effects.AddedStubs.Select(Stub).Where(stubs.Add));
            scions.UnionWith(effects.AddedScions.Select(Scion));
            stubs.ExceptWith(effects.RemovedStubs.Select(Stub));
            scions.ExceptWith(effects.RemovedScions.Select(Scion));
            freed.AddRange(effects.Freed);
            for (var reader = new ObjectBlockReader(part.Bunch, block); reader.MoveNext();)
            {
                written[reader.Id] = new State(
                    reader.Payload.Length == 5 ? BitConverter.ToInt32(reader.Payload.Span[1..]) : null,
                    [.. reader.References]
                );
            }
        }

        if (written.Values.FirstOrDefault(state => state.Writer is not null) is { Writer: { } writer })
        {
            CheckIntent(intents[writer], written);
        }

        foreach (var id in freed)
        {
            Require(!reachable.Contains(id), $"{id} was freed while a root reached it");
            Require(objects.Remove(id), $"{id} was freed twice");
            history[id].Add((timestamp, null));
            Freed += id.Bunch == RootEntry.Bunch ? 0 : 1;
        }

        foreach (var (id, state) in written)
        {
            Require(
                id.Bunch == RootEntry.Bunch || objects.ContainsKey(id) || !history.ContainsKey(id),
                $"{id} came back after it was freed"
            );
            if (history.TryAdd(id, []) && id.Bunch != RootEntry.Bunch)
            {
                Ids.Add(id);
            }

            history[id].Add((timestamp, objects[id] = state));
        }

        Require(objects.Values.All(state => state.References.All(objects.ContainsKey)), "A reference dangles");
        Require(HeldPairs().All(stubs.Contains), "A reference between bunches has no stub");
        Require(
            stubs.SetEquals(scions) && scions.All(scion => objects.ContainsKey(scion.Target)),
            "Stubs and scions do not match"
        );
    }

    /// <summary>What a broken detector might propose: any pairs, all that enter one bunch, or all that garbage holds just now.</summary>
    public List<Pair> WrongCut()
    {
        if (everPaired.Count == 0)
        {
            return [];
        }

        var (some, reachable) = (timeline.Pick(everPaired[^Math.Min(12, everPaired.Count)..]), Reachable());
        return timeline.Random.Next(4) switch
        {
            0 => [some],
            1 => [.. stubs.Where(_ => timeline.Chance(0.5))],
            2 => [.. stubs.Where(pair => pair.Target.Bunch == some.Target.Bunch)],
            _ => [.. stubs.Except(HeldPairs(reachable.Contains))],
        };
    }

    private void CheckIntent(Intent intent, Dictionary<ObjectId, State> written)
    {
        Require(!intent.HasLanded, $"Transaction {intent.Number} landed twice");
        Require(!intent.WasRefused, $"Transaction {intent.Number} landed after its client was told that it had not");
        Require(
            written.Count == intent.Writes.Count
                && intent.Writes.All(write =>
                    written.GetValueOrDefault(write.Key)?.References.SequenceEqual(write.Value) == true
                ),
            $"Transaction {intent.Number} landed in part"
        );
        foreach (var id in intent.Writes.Keys.Concat(intent.IsSerializable ? intent.Reads : []))
        {
            var changes = history.GetValueOrDefault(id)?.Where(version => version.Timestamp > intent.Snapshot) ?? [];
            Require(!changes.Any(), $"Transaction {intent.Number} landed though {id} changed after its snapshot");
        }

        intent.HasLanded = true;
        Commits++;
    }

    private IEnumerable<Pair> HeldPairs(Func<ObjectId, bool>? holds = null) =>
        objects
            .Where(holder => holds?.Invoke(holder.Key) ?? true)
            .SelectMany(holder => holder.Value.References.Select(target => new Pair(holder.Key.Bunch, target)))
            .Where(pair => pair.Source != pair.Target.Bunch);

    private HashSet<ObjectId> Reachable()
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

    private void Require(bool holds, string violation)
    {
        if (!holds)
        {
            timeline.Fail(violation);
        }
    }

    private sealed record State(int? Writer, ObjectId[] References);
}
