using Marten;
using OrleansPbr.Benchmarks.Rig;
using Weasel.Core;

namespace OrleansPbr.Benchmarks.Oo7;

/// <summary>One query for each kind of document, sessions without tracking, and COPY wherever much is written.</summary>
internal sealed class MartenOo7(DocumentStore store) : IOo7
{
    private const int RowsPerCopy = 100_000;

    // Overwriting leaves a temporary table behind, which only a reset of the connection drops.
    public static async Task<IOo7> StartAsync() =>
        new MartenOo7(await Peers.MartenAsync(await Peers.NewDatabaseAsync() + ";No Reset On Close=false", options =>
            {
                options.Schema.For<PartRow>().Duplicate(part => part.CompositeId);
                options.RegisterDocumentTypes([typeof(CompositeRow), typeof(TextRow), typeof(AssemblyRow)]);
            }));

    public Task EmptyAsync() => store.Advanced.Clean.DeleteAllDocumentsAsync();

    public Task BuildAsync(Design design) =>
        store.BulkInsertDocumentsAsync(
            [design.Manual, .. design.Assemblies, .. Documents(design.Composites)],
            batchSize: RowsPerCopy
        );

    public Task DropCacheAsync() => Task.CompletedTask;

    public async Task<Tally> TraverseAsync(Traversal traversal)
    {
        await using var session = store.QuerySession();
        var assemblies = await session.Query<AssemblyRow>().ToListAsync();
        var used = RowGraph.UsedComposites(assemblies);
        var composites = await session.LoadManyAsync<CompositeRow>(used);
        var parts =
            traversal == Traversal.T6
                ? await session.LoadManyAsync<PartRow>(composites.Select(row => row.RootPartId))
                : await session.Query<PartRow>().Where(row => row.CompositeId.IsOneOf(used)).ToListAsync();
        var (tally, changed) = RowGraph.Traverse(traversal, assemblies, composites, parts);
        if (changed.Count > 0)
        {
            await store.BulkInsertAsync(changed, BulkInsertMode.OverwriteExisting, RowsPerCopy);
        }

        return tally;
    }

    public async Task<Tally> FindAsync(int[] ids)
    {
        await using var session = store.QuerySession();
        return RowGraph.Sum(await session.LoadManyAsync<PartRow>(ids));
    }

    public async Task InsertAsync(CompositeDesign[] composites)
    {
        await using var session = store.LightweightSession();
        var user = await FirstBaseAssemblyAsync(session);
        user.Composites = [.. user.Composites, .. composites.Select(composite => composite.Row.Id)];
        session.Update(user);
        session.InsertObjects(Documents(composites));
        await session.SaveChangesAsync();
    }

    public async Task DeleteAsync(int[] compositeIds)
    {
        await using var session = store.LightweightSession();
        var user = await FirstBaseAssemblyAsync(session);
        user.Composites = [.. user.Composites.Where(id => !compositeIds.Contains(id))];
        session.Update(user);
        session.DeleteWhere<PartRow>(row => row.CompositeId.IsOneOf(compositeIds));
        session.DeleteWhere<CompositeRow>(row => row.Id.IsOneOf(compositeIds));
        session.DeleteWhere<TextRow>(row => row.Id.IsOneOf(compositeIds));
        await session.SaveChangesAsync();
    }

    public Task ReplaceAsync(CompositeDesign[] composites) =>
        store.BulkInsertAsync(
            composites.SelectMany(composite => composite.Parts).ToList(),
            BulkInsertMode.OverwriteExisting,
            RowsPerCopy
        );

    public async Task<long> CountPartsAsync()
    {
        await using var session = store.QuerySession();
        return await session.Query<PartRow>().LongCountAsync();
    }

    public ValueTask DisposeAsync() => store.DisposeAsync();

    private static Task<AssemblyRow> FirstBaseAssemblyAsync(IQuerySession session) =>
        session.Query<AssemblyRow>().OrderBy(row => row.Id).FirstAsync(row => row.Children.Length == 0);

    private static IEnumerable<object> Documents(CompositeDesign[] composites) =>
        composites.SelectMany(composite => (object[])[composite.Row, composite.Document, .. composite.Parts]);
}
