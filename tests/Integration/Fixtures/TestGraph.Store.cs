namespace OrleansPbr.Tests.Fixtures;

internal sealed partial class TestGraph
{
    public static async Task<TestGraph> BuildAsync(TestStore on, string text)
    {
        var graph = new TestGraph(on.Untyped, on.Homes);
        await graph.AddAsync(text);
        return graph;
    }

    /// <summary>Stores objects 0 to count - 1 under a root, a given number in each bunch, with the bunches dealt to the silos in turn.</summary>
    public static async Task<ObjectId[]> LoadAsync(
        TestStore on,
        string root,
        int count,
        int perBunch,
        Func<int, IEnumerable<int>> targets,
        int payloadBytes = 0,
        ObjectId alsoFromLast = default
    )
    {
        using var load = await on.Untyped.BeginLoadAsync();
        var (ids, homes) = (new ObjectId[count], on.Homes);
        for (var i = 0; i < count; i++)
        {
            ids[i] = i % perBunch == 0 ? NewIdOn(() => load.NewId(), homes, i / perBunch) : load.NewId(ids[i - 1]);
        }

        for (var i = 0; i < count; i++)
        {
            var references = targets(i).Where(target => target < count).Select(target => ids[target]);
            await load.WriteAsync(
                ids[i],
                new StoredObject(
                    "node",
                    new byte[payloadBytes],
                    [.. i == count - 1 && alsoFromLast != default ? references.Append(alsoFromLast) : references]
                )
            );
        }

        await load.CommitAsync(transaction =>
        {
            transaction.SetRoot(root, ids[0]);
            return Task.CompletedTask;
        });
        return ids;
    }
}
