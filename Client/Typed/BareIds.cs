using OrleansPbr.Codecs;
using OrleansPbr.Mapping;

namespace OrleansPbr.Typed;

/// <summary>The references that were made from ids. Such an id may come from anybody, and name an object of any class.</summary>
internal sealed class BareIds(UntypedTransaction untyped)
{
    private readonly HashSet<(ObjectId Id, Type Declared)> references = [];

    public void Add(ObjectId id, Type declared) => references.Add((id, declared));

    /// <summary>The targets do not count as read, since a change to one leaves its class as it is.</summary>
    public async Task CheckAsync(CancellationToken cancellationToken)
    {
        var all = references.ToList();
        var targets = await Task.WhenAll(all.Select(reference => untyped.PeekAsync(reference.Id, cancellationToken).AsTask()));
        foreach (var ((id, declared), target) in all.Zip(targets))
        {
            try
            {
                TypeFinder.Find(target?.TypeName ?? throw Missing(id), declared);
            }
            catch (MappingFault fault)
            {
                throw MappingFault.Explain(fault, $"The reference to {id}", "stored");
            }
        }
    }

    private static ObjectCollectedException Missing(ObjectId id) =>
        new($"The reference to {id} names no object. It was collected, or never existed. Nothing was written.");
}
