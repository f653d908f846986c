using OrleansPbr.Codecs;
using OrleansPbr.Mapping;
using OrleansPbr.Stored;

namespace OrleansPbr.Typed;

/// <summary>
/// One load: some objects or values, and all that their plain references reach. Instances are made empty and filled from a stack,
/// so neither depth nor cycles matter, and neighbours lie together in memory. One whose targets have not arrived is filled
/// again after they are fetched, all in one trip.
/// </summary>
internal sealed class Loader : IReferenceResolver
{
    private readonly Workspace workspace;
    private readonly ObjectDecoder decoder;
    private readonly Stack<Loaded> unfilled = new();
    private readonly int firstEntry;
    private (string? Name, Type? Expected, Shape Shape) lastFound;
    private List<ObjectId>? missing;
    private Dictionary<ObjectId, StoredObject?>? fetched;
    private HashSet<ObjectId>? lost;
    private List<Loaded>? evolved;
    private List<Action>? deferred;

    public Loader(Workspace workspace)
    {
        this.workspace = workspace;
        firstEntry = workspace.Instances.Entries.Count;
        decoder = new ObjectDecoder(this);
    }

    public void Add(Loaded value) => unfilled.Push(value);

    /// <summary>The instance for a stored object, which is filled by <see cref="RunAsync"/> if it is new to the transaction.</summary>
    public object Add(ObjectId id, StoredObject stored, Type expected) =>
        workspace.Instances.Find(id, expected) ?? Make(id, stored, expected);

    public object? TryResolve(ObjectId id, Type expected, out bool isLost)
    {
        isLost = false;
        if (workspace.Instances.Find(id, expected) is { } known)
        {
            return known;
        }

        // No instance stands for it, so a holder that is filled again would have it fetched again, without end.
        if (lost?.Contains(id) == true)
        {
            isLost = true;
            return null;
        }

        StoredObject? stored = null;
        var isAtHand = fetched?.TryGetValue(id, out stored) == true || workspace.Untyped.TryRead(id, out stored);
        if (!isAtHand)
        {
            missing ??= [];
            missing.Add(id);
            return null;
        }

        if (stored is null)
        {
            throw Dangling.Error(id);
        }

        if (LostObject.Is(stored))
        {
            isLost = true;
            lost ??= [];
            lost.Add(id);
            return null;
        }

        return Make(id, stored, expected);
    }

    /// <summary>Loads what <paramref name="start"/> adds.</summary>
    public async ValueTask<T> RunAsync<T>(Func<Loader, T> start, CancellationToken cancellationToken)
    {
        T result;
        List<Loaded>? stalled;
        lock (workspace.Gate)
        {
            result = start(this);
            stalled = Advance();
        }

        while (stalled is not null)
        {
            fetched = await workspace.Untyped.Reader.FetchAsync(missing!, cancellationToken, areStalling: true);
            missing = null;
            stalled.ForEach(unfilled.Push);
            lock (workspace.Gate)
            {
                workspace.Untyped.Use();
                stalled = Advance();
            }
        }

        return result;
    }

    /// <summary>After a failure: a half-filled instance must not be taken for a changed one.</summary>
    public void Undo()
    {
        using var locked = workspace.Gate.EnterScope();
        foreach (var entry in workspace.Instances.Entries.Skip(firstEntry).Where(entry => !entry.IsNew))
        {
            workspace.Instances.ById[entry.Id] = null;
            entry.IsAbandoned = true;
        }
    }

    private object Make(ObjectId id, StoredObject stored, Type expected)
    {
        if (!ReferenceEquals(stored.TypeName, lastFound.Name) || expected != lastFound.Expected)
        {
            LostObject.RequireNotLost(id, stored);
            lastFound = (stored.TypeName, expected, TypeFinder.Find(stored.TypeName, expected));
        }

        var entry = new Entry(lastFound.Shape.CreateObject(), lastFound.Shape, isNew: false)
        {
            Id = id,
            Source = new Fragment(stored.Payload, stored, workspace),
        };
        workspace.Instances.Add(entry);
        workspace.Instances.ById[id] = entry;
        unfilled.Push(entry);
        return entry.Instance;
    }

    // Gives what has to wait for a fetch, or else ends the load.
    private List<Loaded>? Advance()
    {
        if (Fill() is { } stalled)
        {
            return stalled;
        }

        Origins.AddLoaded(workspace.Owner, workspace.Instances.Entries, firstEntry);

        // Later ones lie deeper in the graph, and the hashes of earlier ones may depend on them.
        deferred?.Reverse();
        deferred?.ForEach(fill => fill());
        if (evolved is not null)
        {
            TakeBaselines(evolved);
        }

        return null;
    }

    private List<Loaded>? Fill()
    {
        List<Loaded>? stalled = null;
        while (unfilled.TryPop(out var next))
        {
            decoder.Decode(next);
            if (decoder.HasStalled)
            {
                stalled ??= [];
                stalled.Add(next);
                continue;
            }

            if (decoder.Deferred.Count > 0)
            {
                deferred ??= [];
                deferred.AddRange(decoder.Deferred);
            }

            if (decoder.HasEvolved)
            {
                evolved ??= [];
                evolved.Add(next);
            }
        }

        return stalled;
    }

    // A member that was added to the class may have got a new persistent object from its initializer. That needs one too.
    private void TakeBaselines(List<Loaded> subjects)
    {
        var encoder = new ObjectEncoder(workspace);
        for (var i = 0; i < subjects.Count; i++)
        {
            encoder.Encode(subjects[i]);
            var baseline = encoder.Result();
            subjects[i].Baseline = baseline;
            var born = baseline.Strong.Select(target => target.New).OfType<Entry>();
            subjects.AddRange(born.Where(entry => entry.Baseline is null));
        }
    }
}
