using System.Diagnostics.CodeAnalysis;
using System.Text.Json.Serialization;
using OrleansPbr.Errors;
using OrleansPbr.Mapping;
using OrleansPbr.Stored;

namespace OrleansPbr;

/// <summary>A reference that keeps its target alive, and loads it only when asked. Two are equal if their target is the same.</summary>
/// <typeparam name="T">A <see cref="PersistentAttribute"/> class, or a base class or an interface of one.</typeparam>
[JsonConverter(typeof(RefJsonConverter)), Newtonsoft.Json.JsonConverter(typeof(RefNewtonsoftConverter))]
public sealed class Ref<T> : IEquatable<Ref<T>>, IParsable<Ref<T>>, IStrongRef
    where T : class
{
    private T? loaded;

    /// <summary>Refers to an object.</summary>
    public Ref(T target)
    {
        ArgumentNullException.ThrowIfNull(target);
        loaded = target;
        Link = new Link(target);
    }

    internal Ref(Link link) => Link = link;

    /// <summary>The id of the target, which is not loaded for this.</summary>
    /// <exception cref="TransactionUsageException">The target is new. <c>tx.IdOf</c> gives such an object its id.</exception>
    public ObjectId Id =>
        Link.KnownId ?? throw Refusal.Usage("The target of this reference is new, and has no id yet. Ask tx.IdOf for one.").ToException();

    Link IStrongRef.Link => Link;

    bool IStrongRef.IsLoaded => loaded is not null;

    Type IStrongRef.TargetType => typeof(T);

    internal Link Link { get; }

    internal T? Loaded => loaded;

    /// <summary>Refers to an object, or gives null for null.</summary>
    [return: NotNullIfNotNull(nameof(target))]
    public static implicit operator Ref<T>?(T? target) => target is null ? null : new Ref<T>(target);

    /// <summary>Whether both have the same target, or are null.</summary>
    public static bool operator ==(Ref<T>? left, Ref<T>? right) => Equals(left, right);

    /// <summary>Whether their targets differ.</summary>
    public static bool operator !=(Ref<T>? left, Ref<T>? right) => !Equals(left, right);

    /// <summary>Reads the text of an id, as in a route. The reference can be stored in any transaction, and loaded in none.</summary>
    [SuppressMessage("Design", "CA1000", Justification = "ASP.NET looks for it on the type.")]
    public static bool TryParse([NotNullWhen(true)] string? s, IFormatProvider? provider, [MaybeNullWhen(false)] out Ref<T> result)
    {
        var isId = ObjectId.TryParse(s, out var id);
        result = isId ? new Ref<T>(Link.ToId(id)) : null;
        return isId;
    }

    /// <summary>The target. The first call loads it, in the transaction that loaded the holder.</summary>
    public Task<T> GetAsync(CancellationToken cancellationToken = default) => LoadAsync(cancellationToken).AsTask();

    /// <inheritdoc/>
    public bool Equals(Ref<T>? other) => other is not null && Link.Equals(other.Link);

    /// <inheritdoc/>
    public override bool Equals(object? obj) => Equals(obj as Ref<T>);

    /// <inheritdoc/>
    public override int GetHashCode() => Link.GetHashCode();

    static Ref<T> IParsable<Ref<T>>.Parse(string s, IFormatProvider? provider) => new(Link.ToId(ObjectId.Parse(s)));

    internal async ValueTask<T> LoadAsync(CancellationToken cancellationToken) =>
        loaded ??= await Link.Origin!.LoadAsync<T>(Link.Id, cancellationToken) ?? throw Dangling.Error(Link.Id);

    void IStrongRef.Supply(object target) => loaded = (T)target;
}

/// <summary>A reference that keeps nothing alive. Two are equal if their target is the same.</summary>
/// <typeparam name="T">A <see cref="PersistentAttribute"/> class, or a base class or an interface of one.</typeparam>
public sealed class WeakRef<T> : IEquatable<WeakRef<T>>
    where T : class
{
    /// <summary>Refers to an object.</summary>
    public WeakRef(T target) => Link = new Link(target ?? throw new ArgumentNullException(nameof(target)));

    internal WeakRef(Link link) => Link = link;

    internal Link Link { get; }

    /// <summary>Refers to an object, or gives null for null.</summary>
    [return: NotNullIfNotNull(nameof(target))]
    public static implicit operator WeakRef<T>?(T? target) => target is null ? null : new WeakRef<T>(target);

    /// <summary>Whether both have the same target, or are null.</summary>
    public static bool operator ==(WeakRef<T>? left, WeakRef<T>? right) => Equals(left, right);

    /// <summary>Whether their targets differ.</summary>
    public static bool operator !=(WeakRef<T>? left, WeakRef<T>? right) => !Equals(left, right);

    /// <summary>The target, or null once it has been collected.</summary>
    public Task<T?> GetAsync(CancellationToken cancellationToken = default) =>
        Link.Origin?.LoadAsync<T>(Link.Id, cancellationToken).AsTask() ?? Task.FromResult((T?)Link.Instance);

    /// <inheritdoc/>
    public bool Equals(WeakRef<T>? other) => other is not null && Link.Equals(other.Link);

    /// <inheritdoc/>
    public override bool Equals(object? obj) => Equals(obj as WeakRef<T>);

    /// <inheritdoc/>
    public override int GetHashCode() => Link.GetHashCode();
}
