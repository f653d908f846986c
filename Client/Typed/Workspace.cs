using Microsoft.Extensions.Logging;
using OrleansPbr.Classes;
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

/// <summary>A persistent collection, whose values the program may have changed in place since they were put on their pages.</summary>
internal interface IPaged
{
    void SplitGrownPages();
}

/// <summary>
/// The class mapping over one untyped transaction: its instances, and the parts that load, place and write them. What follows a load
/// runs on a thread of its own, so all parts use their tables under <see cref="Gate"/>.
/// </summary>
internal sealed class Workspace : ObjectScope
{
    private readonly ClientContext client;
    private ChunkStore? chunks;
    private Getters? getters;
    private BareIds? bareIds;
    private WritesUnderWay? writes;

    public Workspace(ClientContext client, Overflows overflows, ClassGuard classes, UntypedTransaction untyped)
    {
        this.client = client;
        Classes = classes;
        Untyped = untyped;
        Instances = new IdentityMap(this, new Owner(client.Identity));
        Placement = new Placement(overflows, client.Options.ObjectsPerBunch, untyped);
        Loading = new Loading(this);
        Roots = new Roots(this);
    }

    public Lock Gate { get; } = new();

    public ClassGuard Classes { get; }

    public UntypedTransaction Untyped { get; }

    public IdentityMap Instances { get; }

    public Placement Placement { get; }

    public Loading Loading { get; }

    public Roots Roots { get; }

    public override ILogger Log => client.Log;

    public WritesUnderWay Writes => writes ?? LazyInitializer.EnsureInitialized(ref writes, () => new WritesUnderWay());

    public int BlockingLoads => getters?.BlockingLoads ?? 0;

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

    public override void RequireLoadableAs(ObjectId id, Type declared)
    {
        bareIds ??= new BareIds(Untyped);
        bareIds.Add(id, declared);
    }

    public override void CheckClass(Type type) => Classes.Check(type);

    /// <summary>Before any class is used. If the record of classes must be read, the <paramref name="next"/> object comes along.</summary>
    public ValueTask KnowClassesAsync(ObjectId? next, CancellationToken cancellationToken) =>
        Classes.IsDue ? Classes.ReadAsync(Untyped, next, cancellationToken) : default;

    public Task CheckBareIdsAsync(CancellationToken cancellationToken) => bareIds?.CheckAsync(cancellationToken) ?? Task.CompletedTask;

    public override ValueTask<T?> LoadAsync<T>(ObjectId id, CancellationToken cancellationToken)
        where T : class => Loading.LoadAsync<T>(id, root: null, cancellationToken);

    public override Task PrefetchAsync(IEnumerable<IStrongRef?> references, CancellationToken cancellationToken) =>
        Loading.PrefetchAsync(references, cancellationToken);

    public override ValueTask DecodeAsync(IReadOnlyList<KeptValue> values, CancellationToken cancellationToken) =>
        Loading.DecodeAsync(values, cancellationToken);

    public override void DecodeNow<TLazy>(TLazy value) =>
        LazyInitializer.EnsureInitialized(ref getters, () => new Getters(this, client.Options.RequireIncludes)).Load(value, value);

    public void RequireNoWriteUnderWay() => writes?.RequireNone();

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
