using System.Runtime.CompilerServices;

namespace OrleansPbr.Typed;

/// <summary>What a lazy reference points at: an id in the transaction that loaded it, or an instance that the program gave it.</summary>
internal readonly struct Link : IEquatable<Link>
{
    private readonly object subject;

    public Link(ObjectId id, Transaction origin) => (Id, subject) = (id, origin);

    public Link(object instance) => subject = instance;

    public ObjectId Id { get; }

    public Transaction? Origin => subject as Transaction;

    public object? Instance => subject is Transaction ? null : subject;

    // A new object is known by its instance, so that its hash stays the same when it gets an id.
    private ObjectId? StoredId =>
        Origin is not null ? Id
        : Origins.Of(subject) is { LoadedAs: var id } && id != default ? id
        : null;

    public bool Equals(Link other) => StoredId is { } id ? id == other.StoredId : subject == other.subject;

    public override bool Equals(object? obj) => obj is Link other && Equals(other);

    public override int GetHashCode() => StoredId?.GetHashCode() ?? RuntimeHelpers.GetHashCode(subject);
}
