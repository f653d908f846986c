using OrleansPbr.Codecs;
using OrleansPbr.Connection;
using OrleansPbr.Mapping;

namespace OrleansPbr.Typed;

/// <summary>A persistent class of this library, which asks at each use whether its transaction allows that.</summary>
internal interface IOwned
{
    /// <summary>Null until a transaction has met it.</summary>
    Workspace? Owner { get; set; }
}

/// <summary>
/// The class mapping over one untyped transaction: its instances, and the parts that load, place and write them. What follows a load
/// runs on a thread of its own, so all parts use their tables under <see cref="Gate"/>.
/// </summary>
internal sealed class Workspace : ObjectScope
{
    private readonly ClientContext client;
    private ChunkStore? chunks;

    public Workspace(ClientContext client, Overflows overflows, UntypedTransaction untyped)
    {
        this.client = client;
        Untyped = untyped;
        Instances = new IdentityMap(this, new Owner(client.Identity));
        Placement = new Placement(overflows, client.Options.ObjectsPerBunch, untyped);
        Loading = new Loading(this);
        Roots = new Roots(this);
    }

    public Lock Gate { get; } = new();

    public UntypedTransaction Untyped { get; }

    public IdentityMap Instances { get; }

    public Placement Placement { get; }

    public Loading Loading { get; }

    public Roots Roots { get; }

    public ChunkStore Chunks =>
        chunks ?? LazyInitializer.EnsureInitialized(ref chunks, () => new ChunkStore(client, Untyped, Placement, Gate));

    /// <summary>Null unless a blob has been read or written.</summary>
    public ChunkStore? ChunksInUse => chunks;

    public override Owner Owner => Instances.Owner;

    public override bool IsReadOnly => Untyped.IsReadOnly;

    public override Entry? EntryOf(ObjectId id) => Instances.ById[id];

    public override Entry Track(object instance) => Instances.Track(instance);

    public override void RequireLoadableAs(Entry entry, Type declared)
    {
        if (TypeFinder.Find(entry.Shape.StoredName, declared) != entry.Shape)
        {
            throw new MappingFault($"{entry.Shape.Type} has the same stored name as {declared}");
        }
    }

    public override ValueTask<T?> LoadAsync<T>(ObjectId id, CancellationToken cancellationToken)
        where T : class => Loading.LoadAsync<T>(id, root: null, cancellationToken);

    public override Task PrefetchAsync<T>(IEnumerable<Ref<T>?> references, CancellationToken cancellationToken) =>
        Loading.PrefetchAsync(references, cancellationToken);

    public override ValueTask<List<T>> DecodeAsync<T>(Func<List<T>> pick, Func<string> place, CancellationToken cancellationToken) =>
        Loading.DecodeAsync(pick, place, cancellationToken);

    /// <summary>Gives a new object its id, unless it has one. A root, which is held and has no holder, starts a bunch.</summary>
    public void Place(Entry entry, ObjectId holder, bool isHeld = true)
    {
        if (entry.Id != default)
        {
            return;
        }

        if (entry.WantsNewBunch || (isHeld && holder == default))
        {
            entry.Id = Placement.InNewBunch();
        }
        else if (holder == default)
        {
            entry.Id = Placement.Anywhere();
        }
        else
        {
            entry.Id = Placement.Near(holder);
        }

        Instances.ById[entry.Id] = entry;
    }
}
