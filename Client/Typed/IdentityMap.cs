using OrleansPbr.Codecs;
using OrleansPbr.Mapping;
using OrleansPbr.Untyped;

namespace OrleansPbr.Typed;

/// <summary>The instances of one transaction: one for each object that it has loaded, and the new ones that it has met.</summary>
internal sealed class IdentityMap(Workspace workspace, Owner owner)
{
    private Shape? lastTracked;
    private List<Entry>? paged;

    public Owner Owner => owner;

    public IdMap<Entry> ById { get; } = new();

    /// <summary>In the order in which they were met. New ones may turn out not to be reachable.</summary>
    public List<Entry> Entries { get; private set; } = [];

    public static MappingFault NotA(Entry entry, Type expected) =>
        new($"the object is a {entry.Place}, which is not a {TypeNames.Show(expected)}");

    /// <summary>Null if the transaction has no instance for the id.</summary>
    public object? Find(ObjectId id, Type expected)
    {
        if (ById[id] is not { } entry)
        {
            return null;
        }

        if (entry.Shape.Type != expected && !expected.IsInstanceOfType(entry.Instance))
        {
            throw NotA(entry, expected);
        }

        return entry.Instance;
    }

    /// <summary>The default unless the instance belongs here and has its id. This works after the transaction's end too.</summary>
    public ObjectId FindId(object instance)
    {
        if (Origins.Of(instance) is not { } origin || origin.Owner != owner)
        {
            return default;
        }

        if (origin.LoadedAs != default)
        {
            return origin.LoadedAs;
        }

        return owner.HasEnded ? owner.IdsAtEnd[origin.Index] : Entries[origin.Index].Id;
    }

    /// <summary>Notes that the program knows the id of an instance, if that is a new one.</summary>
    public void NoteTold(object instance, ObjectId id)
    {
        if (!owner.HasEnded && Origins.Of(instance) is { } origin && origin.LoadedAs == default)
        {
            owner.NoteToldId(origin.Index, id);
        }
    }

    /// <summary>The entry of an instance, which is taken in as new if no transaction knows it.</summary>
    public Entry Track(object instance)
    {
        var shape = ShapeOf(instance.GetType());
        var origin = Origins.GetOrAdd(instance, new Origin(owner, Entries.Count, LoadedAs: default));
        if (origin.Owner != owner)
        {
            throw owner.RefuseForeign(origin.Owner, $"This {TypeNames.Show(shape.Type)}");
        }

        if (origin.Index < Entries.Count)
        {
            return Entries[origin.Index];
        }

        var entry = new Entry(instance, shape, isNew: true);
        Add(entry);
        return entry;
    }

    /// <summary>As <see cref="Track"/>, for an argument of the program's.</summary>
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

    /// <summary>The persistent collections among the instances.</summary>
    public IPaged[] ListPaged() =>
        paged is null ? [] : [.. paged.Where(entry => !entry.IsAbandoned).Select(entry => (IPaged)entry.Instance)];

    public void Add(Entry entry)
    {
        if (entry.Instance is IOwned owned)
        {
            owned.Owner = workspace;
            if (owned is IPaged)
            {
                paged ??= [];
                paged.Add(entry);
            }
        }

        Entries.Add(entry);
    }

    /// <summary>
    /// A new object that was not stored is free for another try. The others stay known as this transaction's, which must not keep
    /// the whole graph in memory.
    /// </summary>
    public void End(Predicate<Entry> mayBeStored)
    {
        foreach (var entry in Entries)
        {
            if (entry.IsNew && !mayBeStored(entry))
            {
                Disown(entry.Instance);
            }
            else if (entry.IsNew && owner.IdsAtEnd.Length == 0)
            {
                owner.IdsAtEnd = [.. Entries.Select(each => each.Id)];
            }
        }

        owner.HasEnded = true;
        ById.Clear();
        paged = null;
        Entries = [];
    }

    private static void Disown(object instance)
    {
        Origins.Forget(instance);
        if (instance is IOwned owned)
        {
            owned.Owner = null;
        }
    }

    private Shape ShapeOf(Type type)
    {
        if (type == lastTracked?.Type)
        {
            return lastTracked;
        }

        if (!TypeNames.IsPersistent(type))
        {
            throw new MappingFault($"{TypeNames.Show(type)} is not marked [Persistent]");
        }

        lastTracked = Shapes.Of(type);
        return lastTracked;
    }
}
