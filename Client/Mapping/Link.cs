using System.Runtime.CompilerServices;

namespace OrleansPbr.Mapping;

/// <summary>What a lazy reference points at: an id in the transaction that loaded it, or an instance that the program gave it.</summary>
internal readonly struct Link : IEquatable<Link>
{
    private readonly object subject;

    public Link(ObjectId id, ObjectScope origin)
    {
        Id = id;
        subject = origin;
    }

    public Link(object instance) => subject = instance;

    public ObjectId Id { get; }

    public ObjectScope? Origin => subject as ObjectScope;

    public object? Instance => subject is ObjectScope ? null : subject;

    // A new object is known by its instance, so that its hash stays the same when it gets an id.
    private ObjectId? StoredId
    {
        get
        {
            if (Origin is not null)
            {
                return Id;
            }

            var loadedAs = Origins.Of(subject)?.LoadedAs;
            return loadedAs == default(ObjectId) ? null : loadedAs;
        }
    }

    /// <summary>Null for a new object, until the program has asked for its id or it has been committed.</summary>
    public ObjectId? KnownId
    {
        get
        {
            if (StoredId is { } id)
            {
                return id;
            }

            var given = Origins.Of(subject) is { } origin ? origin.Owner.KnownIdAt(origin.Index) : default;
            return given == default ? null : given;
        }
    }

    public static Link ToId(ObjectId id) => new(id, NoScope.Instance);

    public bool Equals(Link other) => StoredId is { } id ? id == other.StoredId : subject == other.subject;

    public override bool Equals(object? obj) => obj is Link other && Equals(other);

    public override int GetHashCode() => StoredId?.GetHashCode() ?? RuntimeHelpers.GetHashCode(subject);
}
