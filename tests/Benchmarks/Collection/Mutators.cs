namespace OrleansPbr.Benchmarks.Collection;

/// <summary>Larchant's two mutators, each in a single bunch. They are untyped, since the typed client would start other bunches.</summary>
internal static class Mutators
{
    public const string Root = "bunch";

    private const int ObjectBytes = 100;
    private const int Fan = 8;

    private static readonly byte[] Payload = new byte[ObjectBytes];

    /// <summary>Fills a bunch with a list. Gives a list head for each client.</summary>
    public static async Task<ObjectId[]> FillAsync(IObjectStore store, int bytes, int clients)
    {
        await using var load = await store.Untyped.BeginLoadAsync();
        var top = load.NewId();
        ObjectId[] heads = [.. Enumerable.Range(0, clients).Select(_ => load.NewId(top))];
        ObjectId[] last = [];
        for (var filled = 0; filled < bytes; filled += ObjectBytes)
        {
            var id = load.NewId(top);
            await load.WriteAsync(id, new StoredObject("item", Payload, last));
            last = [id];
        }

        foreach (var head in heads)
        {
            await load.WriteAsync(head, new StoredObject("head", []));
        }

        await load.WriteAsync(top, new StoredObject("top", [], [.. last, .. heads]));
        await load.CommitAsync(tx =>
        {
            tx.SetRoot(Root, top);
            return Task.CompletedTask;
        });
        return heads;
    }

    /// <summary>The list benchmark: makes 20 objects, and puts one of them in the list. Gives the garbage made.</summary>
    public static Task<int> GrowListAsync(IObjectStore store, ObjectId head) =>
        store.Untyped.RunAsync(async tx =>
        {
            const int Made = 20;
            var (first, id) = ((await tx.LoadAsync(head))!.References, head);
            for (var i = 0; i < Made; i++)
            {
                tx.Write(id = tx.NewId(head), new StoredObject("item", Payload, i == Made - 1 ? first.AsSpan() : []));
            }

            tx.Write(head, new StoredObject("head", [], [id]));
            return Made - 1;
        });

    /// <summary>TX1: walks down sections, subsections and paragraphs, and writes one of them, or a line, anew. Gives the garbage made.</summary>
    public static Task<int> EditAsync(IObjectStore store, ObjectId document, Random random) =>
        store.Untyped.RunAsync(async tx =>
        {
            const int Levels = 4;
            ObjectId Write(int height)
            {
                ObjectId[] children = [.. Enumerable.Range(0, height == 0 ? 0 : Fan).Select(_ => Write(height - 1))];
                var id = tx.NewId(document);
                tx.Write(id, new StoredObject(height == 0 ? "line" : "section", Payload, children));
                return id;
            }

            var (parent, children) = (document, (await tx.LoadAsync(document))!.References.ToArray());
            if (children.Length == 0)
            {
                tx.Write(
                    document,
                    new StoredObject("document", [], [.. Enumerable.Range(0, Fan).Select(_ => Write(Levels - 1))])
                );
                return 0;
            }

            var height = random.GetItems([0, 0, 0, 1, 1, 1, 1, 2], 1)[0];
            for (var level = Levels - 1; level > height; level--)
            {
                parent = children[random.Next(Fan)];
                children = [.. (await tx.LoadAsync(parent))!.References];
            }

            children[random.Next(Fan)] = Write(height);
            tx.Write(parent, new StoredObject("section", Payload, children));
            return ((int)Math.Pow(Fan, height + 1) - 1) / (Fan - 1);
        });
}
