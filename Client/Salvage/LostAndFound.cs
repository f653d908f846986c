using System.Text;
using OrleansPbr.Inspection;
using OrleansPbr.Objects;

namespace OrleansPbr.Salvage;

/// <summary>A new root, and the objects that it keeps from being collected.</summary>
internal sealed record FoundRoot(string Name, ObjectId[] Objects);

/// <summary>The roots for whole objects whose holders were lost.</summary>
internal static class LostAndFound
{
    public const string TypeName = "pbr.lost+found";

    private const string FirstName = "lost+found";

    /// <summary>Names that no root of the graph has: lost+found, lost+found-2, and so on.</summary>
    public static IEnumerable<string> FreeNames(StoreGraph graph)
    {
        var taken = graph.RootNames.Where(root => !graph.EdgesOf(root.Key).IsEmpty).Select(root => root.Value).ToHashSet();
        return Enumerable
            .Range(1, int.MaxValue)
            .Select(number => number == 1 ? FirstName : $"{FirstName}-{number}")
            .Where(name => !taken.Contains(name));
    }

    /// <summary>As few roots as can hold the objects, each by way of one <see cref="Holder"/>.</summary>
    public static List<FoundRoot> Gather(StoreGraph graph, IEnumerable<int> nodes) =>
        [
            .. nodes
                .Select(graph.IdOf)
                .Order()
                .Chunk(StoreLimits.ReferencesPerObject)
                .Zip(FreeNames(graph), (objects, name) => new FoundRoot(name, objects)),
        ];

    public static StoredObject Holder(FoundRoot root) => new(TypeName, [], root.Objects);

    public static void WriteRoot(ObjectBlockWriter block, string name, ObjectId target)
    {
        var key = Encoding.UTF8.GetBytes(name);
        StoredObject.Root(key, target).WriteTo(block, RootEntry.IdOf(key).Slot, isNew: true);
    }
}
