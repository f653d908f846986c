using Microsoft.Extensions.Logging;

namespace OrleansPbr.Mapping;

/// <summary>What references, encoders and undecoded values need of the transaction that they belong to.</summary>
internal abstract class ObjectScope
{
    public abstract Owner Owner { get; }

    public abstract bool IsReadOnly { get; }

    public abstract ILogger Log { get; }

    /// <summary>The entry of an object that has been loaded or placed.</summary>
    public abstract Entry? EntryOf(ObjectId id);

    /// <summary>The entry of an instance, which is taken in as new if no transaction knows it.</summary>
    public abstract Entry Track(object instance);

    /// <summary>What could not be loaded again must not be stored.</summary>
    public abstract void RequireLoadableAs(Entry entry, Type declared);

    /// <summary>The same for an object that is known by its id alone. It is checked before the commit.</summary>
    public abstract void RequireLoadableAs(ObjectId id, Type declared);

    /// <summary>For a type that is stored under its name. Throws if it has changed so that stored values would be misread.</summary>
    public abstract void CheckClass(Type type);

    /// <summary>Null if there is no such object.</summary>
    public abstract ValueTask<T?> LoadAsync<T>(ObjectId id, CancellationToken cancellationToken)
        where T : class;

    /// <summary>Loads the targets of many references together.</summary>
    public abstract Task PrefetchAsync(IEnumerable<IStrongRef?> references, CancellationToken cancellationToken);

    /// <summary>Decodes the values that are not decoded yet, and loads what their plain references reach.</summary>
    public abstract ValueTask DecodeAsync(IReadOnlyList<KeptValue> values, CancellationToken cancellationToken);

    /// <summary>The same for a getter, which waits on its own thread.</summary>
    public abstract void DecodeNow<TLazy>(TLazy value)
        where TLazy : KeptValue, ILazyValue;
}

/// <summary>Gives a decoder the targets of plain references.</summary>
internal interface IReferenceResolver
{
    /// <summary>The siblings of the objects that are being loaded.</summary>
    Cohort Cohort { get; }

    /// <summary>Null if the object has to be fetched first, or was lost.</summary>
    object? TryResolve(ObjectId id, Type expected, out bool isLost);
}
