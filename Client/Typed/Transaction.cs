using OrleansPbr.Collections;
using OrleansPbr.Connection;
using OrleansPbr.Errors;
using OrleansPbr.Mapping;
using OrleansPbr.Untyped;

namespace OrleansPbr.Typed;

/// <summary>
/// The class mapping over one untyped transaction. Loads may be started side by side, and run one after another. What follows each
/// then runs on a thread of its own, so the transaction's tables are used under <see cref="Gate"/>.
/// </summary>
internal sealed class Transaction : ITransaction
{
    // IdOf looks for a new object's holder only while that stays within a few times the cost of the commit.
    private const int FreeSearchWork = 10_000;

    private readonly ClientContext client;
    private readonly Owner owner;
    private readonly Placement placement;
    private readonly SemaphoreSlim turn = new(1, 1);
    private readonly Roots roots;
    private ChangeFinder? finder;
    private ChunkStore? chunks;
    private Shape? lastTracked;
    private ObjectId[] idsAtEnd = [];
    private ObjectId lastLoaded;
    private bool mayHaveLanded;
    private bool disposed;

    public Transaction(ClientContext client, UntypedTransaction untyped)
    {
        this.client = client;
        owner = new Owner(client.Identity);
        Untyped = untyped;
        placement = new Placement(client, untyped);
        roots = new Roots(this);
    }

    public Lock Gate { get; } = new();

    public UntypedTransaction Untyped { get; }

    public Owner Owner => owner;

    public IdMap<Entry> ById { get; private set; } = new();

    /// <summary>The objects that were loaded, and the new ones that have been met, reachable or not.</summary>
    public List<Entry> Entries { get; private set; } = [];

    public ChunkStore Chunks =>
        chunks ?? LazyInitializer.EnsureInitialized(ref chunks, () => new ChunkStore(client, Untyped, placement, Gate));

    public bool HasCommitted { get; private set; }

    private bool IsLoading => turn.CurrentCount == 0;

    private ChangeFinder Finder => finder ??= new ChangeFinder(this, placement);

    public static StoreDamagedException Dangling(ObjectId id) =>
        new($"Object {id} is referred to, but bunch {id.Bunch:x} does not have it. Run verify.");

    public static MappingFault NotA(Entry entry, Type expected) =>
        new($"the object is a {entry.Place}, which is not a {TypeNames.Show(expected)}");

    public Task<T?> GetRootAsync<T>(string name, CancellationToken cancellationToken = default)
        where T : class => roots.GetAsync<T>(name, cancellationToken);

    public Task<T> GetOrCreateRootAsync<T>(string name, Func<T> create, CancellationToken cancellationToken = default)
        where T : class => roots.GetOrCreateAsync(name, create, cancellationToken);

    public void SetRoot(string name, object value) => roots.Set(name, value);

    public void RemoveRoot(string name) => roots.Remove(name);

    public Task<T?> LoadAsync<T>(ObjectId id, CancellationToken cancellationToken = default)
        where T : class => LoadOneAsync<T>(id, cancellationToken).AsTask();

    public ObjectId IdOf(object value)
    {
        ArgumentNullException.ThrowIfNull(value);
        using var locked = Gate.EnterScope();
        if (Origins.Of(value) is { } known && known.Owner == owner && IdAt(known) is var id && id != default)
        {
            return id;
        }

        Untyped.Use();
        var entry = TrackGiven(value);
        Untyped.UseForWriting();

        // A search must not meet the half-filled objects of a load.
        if (!IsLoading && Finder.Work < FreeSearchWork + (2L * Entries.Count))
        {
            Finder.Search(roots.Targets, writes: false);
        }

        Place(entry, lastLoaded, isHeld: false);
        return entry.Id;
    }

    public async Task PrefetchAsync<T>(IEnumerable<Ref<T>?> references, CancellationToken cancellationToken = default)
        where T : class
    {
        Untyped.Use();
        var wanted = references.OfType<Ref<T>>().Where(reference => reference.Loaded is null).ToList();
        if (wanted.Find(reference => reference.Link.Origin != this) is { } foreign)
        {
            throw Foreign(foreign.Link.Origin!.owner, "A reference");
        }

        var stored = await Untyped.LoadAsync(wanted.ConvertAll(reference => reference.Link.Id), cancellationToken);
        var targets = await LoadAsync(
            loader =>
                wanted
                    .Select(
                        (reference, i) =>
                            (T)loader.Add(reference.Link.Id, stored[i] ?? throw Dangling(reference.Link.Id), typeof(T))
                    )
                    .ToList(),
            () => $"A Ref<{TypeNames.Show(typeof(T))}>",
            cancellationToken
        );
        for (var i = 0; i < wanted.Count; i++)
        {
            wanted[i].Supply(targets[i]);
        }
    }

    public void PlaceInNewBunch(object value)
    {
        Untyped.UseForWriting();
        using var locked = Gate.EnterScope();
        var entry = TrackGiven(value);
        entry.WantsNewBunch =
            entry.Id == default || entry.WantsNewBunch
                ? true
                : throw Refusal
                    .Usage(
                        $"This {entry.Place} has its id, and so its bunch. Place an object before it is stored, and before IdOf."
                    )
                    .ToException();
    }

    public async Task<Blob> CreateBlobAsync(Stream content, CancellationToken cancellationToken = default)
    {
        Untyped.UseForWriting();
        var blob = new Blob();
        lock (Gate)
        {
            Track(blob);
        }

        await blob.AppendAsync(content, cancellationToken);
        return blob;
    }

    public async Task CommitAsync(CancellationToken cancellationToken = default)
    {
        Untyped.Use();
        await turn.WaitAsync(cancellationToken);
        try
        {
            WriteChanges();
            await (chunks?.FlushAsync(cancellationToken) ?? Task.CompletedTask);
            await Untyped.CommitAsync(cancellationToken);
            mayHaveLanded = HasCommitted = true;
            placement.Committed();
        }
        catch (CommitUnknownException)
        {
            mayHaveLanded = true;
            throw;
        }
        finally
        {
            End();
            turn.Release();
        }
    }

    public void Dispose()
    {
        // A commit that is under way ends the transaction itself, once it knows the outcome.
        if (!Untyped.IsEnded)
        {
            End();
        }
    }

    public ValueTask DisposeAsync()
    {
        Dispose();
        return default;
    }

    public async ValueTask<T?> LoadOneAsync<T>(ObjectId id, CancellationToken cancellationToken, string? root = null)
        where T : class
    {
        Untyped.Use();
        var stored = IsKnown(id) ? null : await Untyped.LoadAsync(id, cancellationToken);
        var instance = await LoadAsync(
            loader => (T?)(stored is null ? Find(id, typeof(T)) : loader.Add(id, stored, typeof(T))),
            () => root is null ? $"Object {id}" : $"The root '{root}'",
            cancellationToken
        );
        lock (Gate)
        {
            lastLoaded = instance is null ? lastLoaded : id;
        }

        return instance;
    }

    /// <summary>Runs one load, of what <paramref name="start"/> adds to it. If it fails, the transaction is as it was.</summary>
    public async ValueTask<T> LoadAsync<T>(Func<Loader, T> start, Func<string> place, CancellationToken cancellationToken)
    {
        await turn.WaitAsync(cancellationToken);
        var loader = new Loader(this);
        try
        {
            Untyped.Use();
            return await loader.RunAsync(start, cancellationToken);
        }
        catch (Exception error)
        {
            loader.Undo();
            if (error is MappingFault)
            {
                throw MappingFault.Explain(error, place(), "loaded");
            }

            throw;
        }
        finally
        {
            turn.Release();
        }
    }

    public object? Find(ObjectId id, Type expected) =>
        ById[id] is not { } entry ? null
        : entry.Shape.Type == expected || expected.IsInstanceOfType(entry.Instance) ? entry.Instance
        : throw NotA(entry, expected);

    /// <summary>The entry of an instance, which is taken in as new if no transaction knows it.</summary>
    public Entry Track(object instance)
    {
        var type = instance.GetType();
        if (type != lastTracked?.Type)
        {
            lastTracked = TypeNames.IsPersistent(type)
                ? Shape.Of(type)
                : throw new MappingFault($"{TypeNames.Show(type)} is not marked [Persistent]");
        }

        var origin = Origins.Claim(instance, new Origin(owner, Entries.Count, default));
        if (origin.Owner != owner)
        {
            throw Foreign(origin.Owner, $"This {TypeNames.Show(type)}");
        }

        return origin.Index < Entries.Count ? Entries[origin.Index] : Admit(new Entry(instance, lastTracked!, isNew: true));
    }

    public Entry TrackGiven(object value)
    {
        ArgumentNullException.ThrowIfNull(value);
        try
        {
            return Track(value);
        }
        catch (MappingFault fault)
        {
            throw MappingFault.Explain(fault, "The object", "stored");
        }
    }

    public Entry Admit(Entry entry)
    {
        (entry.Instance as IOwned)?.Owner = this;
        Entries.Add(entry);
        return entry;
    }

    /// <summary>Gives a new object its id, unless it has one. A root, which has no holder, starts a bunch.</summary>
    public void Place(Entry entry, ObjectId holder, bool isHeld = true)
    {
        if (entry.Id == default)
        {
            entry.Id =
                entry.WantsNewBunch || (isHeld && holder == default) ? placement.InNewBunch()
                : holder == default ? placement.Anywhere()
                : placement.Near(holder);
            ById[entry.Id] = entry;
        }
    }

    public PbrException Foreign(Owner origin, string what) =>
        Refusal
            .Usage(
                origin.Client != owner.Client
                    ? $"{what} belongs to another store. Make a copy of it for this one."
                    : $"{what} belongs to {(origin.HasEnded ? "a transaction that has ended" : "another transaction")}. Load it in this one, from a root or by its id."
            )
            .ToException();

    private bool IsKnown(ObjectId id)
    {
        using var locked = Gate.EnterScope();
        return !IsLoading && ById[id] is not null;
    }

    private ObjectId IdAt(Origin origin) =>
        origin.LoadedAs != default ? origin.LoadedAs
        : disposed ? idsAtEnd[origin.Index]
        : Entries[origin.Index].Id;

    private void WriteChanges()
    {
        using var locked = Gate.EnterScope();
        if (Untyped.IsReadOnly)
        {
            Finder.RequireNoChanges();
            return;
        }

        Finder.Search(roots.Targets, writes: true);
        roots.Write();
    }

    private void End()
    {
        using var locked = Gate.EnterScope();
        if (disposed)
        {
            return;
        }

        // What was not stored is free for another try. The rest stays known as ours, and must not keep the whole graph in memory.
        foreach (var entry in Entries.Where(entry => entry.IsNew))
        {
            if (!mayHaveLanded || entry.ReachedIn != Finder.Searches || entry.ReachedIn == 0)
            {
                Origins.Forget(entry.Instance);
                (entry.Instance as IOwned)?.Owner = null;
            }
            else if (idsAtEnd.Length == 0)
            {
                idsAtEnd = [.. Entries.Select(each => each.Id)];
            }
        }

        disposed = owner.HasEnded = true;
        (ById, Entries, finder) = (new(), [], null);
        roots.Clear();
        chunks?.Dispose();
        Untyped.Dispose();
        if (!HasCommitted)
        {
            chunks?.Sources.WindBack();
        }
    }
}
