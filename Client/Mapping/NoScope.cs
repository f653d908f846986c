using Microsoft.Extensions.Logging;
using OrleansPbr.Errors;

namespace OrleansPbr.Mapping;

/// <summary>
/// The origin of a reference that was made from an id, as from JSON. Any transaction may store it, and none has loaded it.
/// </summary>
internal sealed class NoScope : ObjectScope
{
    public static readonly NoScope Instance = new();

    public override Owner Owner => throw Refuse();

    public override bool IsReadOnly => true;

    public override ILogger Log => throw Refuse();

    public override Entry? EntryOf(ObjectId id) => throw Refuse();

    public override Entry Track(object instance) => throw Refuse();

    public override void RequireLoadableAs(Entry entry, Type declared) => throw Refuse();

    public override void RequireLoadableAs(ObjectId id, Type declared) => throw Refuse();

    public override void CheckClass(Type type) => throw Refuse();

    public override ValueTask<T?> LoadAsync<T>(ObjectId id, CancellationToken cancellationToken)
        where T : class => throw Refuse();

    public override Task PrefetchAsync(IEnumerable<IStrongRef?> references, CancellationToken cancellationToken) => throw Refuse();

    public override ValueTask DecodeAsync(IReadOnlyList<KeptValue> values, CancellationToken cancellationToken) => throw Refuse();

    public override void DecodeNow<TLazy>(TLazy value) => throw Refuse();

    private static PbrException Refuse() =>
        Refusal.Usage("This reference was made from an id, and belongs to no transaction. Use tx.LoadAsync with its Id.").ToException();
}
