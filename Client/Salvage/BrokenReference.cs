using OrleansPbr.Inspection;

namespace OrleansPbr.Salvage;

/// <summary>A reference to a lost object, held by an object or by a root.</summary>
internal sealed record BrokenReference(ObjectId? Holder, string? Root, ObjectId Target)
{
    public static List<BrokenReference> ListOf(StoreGraph graph, IEnumerable<(int Holder, int Target)> references) =>
        [
            .. references
                .Distinct()
                .Select(reference =>
                    graph.RootNames.TryGetValue(reference.Holder, out var root)
                        ? new BrokenReference(null, root, graph.IdOf(reference.Target))
                        : new BrokenReference(graph.IdOf(reference.Holder), null, graph.IdOf(reference.Target))
                )
                .OrderBy(broken => broken.Holder)
                .ThenBy(broken => broken.Target),
        ];
}
