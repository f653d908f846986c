namespace OrleansPbr.Benchmarks.Collection;

/// <summary>
/// A graph whose even and odd objects each form a ring under a root of their own, with two more references from each object at
/// random. Every bunch holds both halves.
/// </summary>
/// <param name="objects">A multiple of the size of a bunch.</param>
/// <param name="farShare">How many of the random references go anywhere in their half. The rest stay in their bunch.</param>
internal sealed class HalfGarbage(int objects, double farShare)
{
    public const int PayloadBytes = 32;
    public const int References = 3;

    private const string Kept = "kept";
    private const string Dropped = "dropped";

    public int Objects => objects;

    private int BunchObjects => Math.Min(new PbrClientOptions().ObjectsPerBunch, objects / 4);

    public static Task DropHalfAsync(IObjectStore store) => RemoveAsync(store, Dropped);

    public static async Task EmptyAsync(IObjectStore store)
    {
        await RemoveAsync(store, Kept);
        await RemoveAsync(store, Dropped);
        await store.CollectAsync();
    }

    public IEnumerable<(int Id, byte[] Payload, int[] Targets)> Generate()
    {
        var random = new Random(11);
        for (var id = 0; id < objects; id++)
        {
            var payload = new byte[PayloadBytes];
            random.NextBytes(payload);
            yield return (id, payload, [(id + 2) % objects, Target(id), Target(id)]);
        }

        int Target(int id) =>
            random.NextDouble() < farShare
                ? (2 * random.Next(objects / 2)) + (id % 2)
                : id - (id % BunchObjects) + (2 * random.Next(BunchObjects / 2)) + (id % 2);
    }

    public async Task ImportAsync(IObjectStore store)
    {
        await using var load = await store.Untyped.BeginLoadAsync();
        var ids = new ObjectId[objects];
        for (var id = 0; id < objects; id++)
        {
            ids[id] = load.NewId(near: id % BunchObjects == 0 ? default : ids[id - 1]);
        }

        foreach (var (id, payload, targets) in Generate())
        {
            await load.WriteAsync(
                ids[id],
                new StoredObject("node", payload, [ids[targets[0]], ids[targets[1]], ids[targets[2]]])
            );
        }

        await load.CommitAsync(tx =>
        {
            tx.SetRoot(Kept, ids[0]);
            tx.SetRoot(Dropped, ids[1]);
            return Task.CompletedTask;
        });
    }

    private static Task RemoveAsync(IObjectStore store, string root) =>
        store.RunAsync(tx =>
        {
            tx.RemoveRoot(root);
            return Task.CompletedTask;
        });
}
