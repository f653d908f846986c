using OrleansPbr.Codecs;
using OrleansPbr.Mapping;
using OrleansPbr.Stored;

namespace OrleansPbr.Typed;

/// <summary>
/// One load: some objects or values, and all that their plain references reach. Instances are made empty and filled from a stack,
/// so neither depth nor cycles matter, and neighbours lie together in memory. One whose targets have not arrived is filled
/// again after they are fetched, all in one trip. It is used under the workspace's gate.
/// </summary>
internal sealed class Loader : IReferenceResolver
{
    private readonly Workspace workspace;
    private readonly Func<Loader, object?> start;
    private readonly ObjectDecoder decoder;
    private readonly Stack<Loaded> unfilled = new();
    private int? firstEntry;
    private bool wasUndone;
    private (string? Name, Type? Expected, Shape Shape) lastFound;
    private List<ObjectId>? missing;
    private Dictionary<ObjectId, StoredObject?>? fetched;
    private HashSet<ObjectId>? lost;
    private List<KeptValue>? values;
    private LoadFinisher? finisher;
    private Cohort? cohort;

    /// <param name="workspace">The transaction.</param>
    /// <param name="start">Adds what is to be loaded, and gives the result. It runs again if the load is undone and goes on.</param>
    /// <param name="cohort">The siblings that the loaded objects join, if not only each other.</param>
    public Loader(Workspace workspace, Func<Loader, object?> start, Cohort? cohort = null)
    {
        this.workspace = workspace;
        this.start = start;
        this.cohort = cohort;
        decoder = new ObjectDecoder(this);
    }

    public object? Result { get; private set; }

    public Cohort Cohort => cohort ??= new Cohort();

    /// <summary>How many instances it has made.</summary>
    public int Objects { get; private set; }

    /// <summary>Whether it waits for more than the targets of lazy members. Only then is it likely to go on to their neighbours.</summary>
    public bool FollowsPlainReferences => unfilled.Any(subject => subject is not ILazyValue);

    public void Add(KeptValue value)
    {
        if (value.State == DecodeState.Undecoded)
        {
            values ??= [];
            values.Add(value);
            unfilled.Push(value);
        }
    }

    /// <summary>The instance for a stored object, which is filled by <see cref="Advance"/> if it is new to the transaction.</summary>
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

    /// <summary>Gives the objects that must be fetched before it can go on, or else ends the load.</summary>
    public List<ObjectId>? Advance()
    {
        missing = null;
        if (firstEntry is null)
        {
            firstEntry = workspace.Instances.Entries.Count;
            Result = start(this);
        }

        if (Fill() is { } stalled)
        {
            stalled.ForEach(unfilled.Push);
            return missing;
        }

        Finish(firstEntry.Value);
        return null;
    }

    /// <summary>Takes the objects that <see cref="Advance"/> asked for. This alone needs no gate.</summary>
    public void Supply(Dictionary<ObjectId, StoredObject?> objects)
    {
        // A load that had to start again keeps all that it fetched, so that it gets further each time.
        if (wasUndone && fetched is not null)
        {
            foreach (var (id, stored) in fetched)
            {
                objects.TryAdd(id, stored);
            }
        }

        fetched = objects;
    }

    /// <summary>
    /// A load that a getter ran during this one's end. Its instances are undone with this one's, so its values must be too.
    /// </summary>
    public void Adopt(Loader nested)
    {
        values ??= [];
        values.AddRange(nested.values ?? []);
    }

    /// <summary>After a failure, or to let another load go first: a half-filled instance must not be taken for a changed one.</summary>
    public void Undo()
    {
        if (firstEntry is not { } first)
        {
            return;
        }

        foreach (var entry in workspace.Instances.Entries.Skip(first).Where(entry => !entry.IsNew))
        {
            workspace.Instances.ById[entry.Id] = null;
            entry.IsAbandoned = true;
        }

        foreach (var value in values ?? [])
        {
            value.State = DecodeState.Undecoded;
            value.Baseline = null;
        }

        firstEntry = null;
        wasUndone = true;
        unfilled.Clear();
        values = null;
        finisher = null;
        Objects = 0;
    }

    private object Make(ObjectId id, StoredObject stored, Type expected)
    {
        if (!ReferenceEquals(stored.TypeName, lastFound.Name) || expected != lastFound.Expected)
        {
            LostObject.RequireNotLost(id, stored);
            var shape = TypeFinder.Find(stored.TypeName, expected);
            workspace.CheckClass(shape.Type);
            lastFound = (stored.TypeName, expected, shape);
        }

        var entry = new Entry(lastFound.Shape.CreateObject(), lastFound.Shape, isNew: false)
        {
            Id = id,
            Source = new Fragment(stored.Payload, stored, workspace),
        };
        workspace.Instances.Add(entry);
        workspace.Instances.ById[id] = entry;
        unfilled.Push(entry);
        Objects++;
        return entry.Instance;
    }

    // Gives what has to wait for a fetch.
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
            }
            else if (decoder.LeavesWork)
            {
                finisher ??= new LoadFinisher(workspace);
                finisher.Take(next, decoder);
            }
        }

        return stalled;
    }

    private void Finish(int first)
    {
        var entries = workspace.Instances.Entries;
        Origins.AddLoaded(workspace.Owner, entries, first);
        for (var index = first; cohort is not null && index < entries.Count; index++)
        {
            cohort.Loaded.Add(entries[index].Id);
        }

        values?.ForEach(value => value.State = DecodeState.Finishing);
        finisher?.Run();
        values?.ForEach(value => value.State = DecodeState.Decoded);
    }
}
