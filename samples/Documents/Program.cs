using Documents;
using OrleansPbr;
using Shelf = OrleansPbr.PersistentDictionary<string, Documents.Document>;

var builder = WebApplication.CreateBuilder(args);
builder.UseOrleans(silo => silo
    .UseLocalhostClustering(builder.Configuration.GetValue<int>("SiloPort"), gatewayPort: 0)
    .AddPbr(builder.Configuration.GetSection("Pbr")));
builder.Services.AddPbrClient();
var app = builder.Build();

app.MapPut("/documents/{name}", async (string name, bool? dryRun, HttpRequest request, IObjectStore store) =>
{
    // Read outside the transaction, which may run more than once.
    using var body = new StreamReader(request.Body);
    var text = await body.ReadToEndAsync();
    return await store.RunAsync(async tx =>
    {
        var shelf = await tx.GetOrCreateRootAsync("documents", () => new Shelf());
        await shelf.TryAddAsync(name, new Document());
        var revision = await (await shelf.GetAsync(name))!.SaveAsync(text, DateTimeOffset.UtcNow);
        if (dryRun == true)
        {
            // Without this, returning commits all changes, whatever is returned.
            tx.Rollback();
        }

        return new { revision };
    });
});

app.MapGet("/documents/{name}", (string name, int? revision, IObjectStore store) => store.ReadAsync(async tx =>
    await FindAsync(tx, name) is { } document && await document.Revisions.GetAsync(revision ?? document.Newest) is { } found
        ? Results.Text(found.Text)
        : Results.NotFound()));

app.MapGet("/documents/{name}/revisions", (string name, IObjectStore store) => store.ReadAsync(async tx =>
    await FindAsync(tx, name) is { } document
        ? Results.Ok(await document.Revisions.Select(each => new { revision = each.Key, each.Value.SavedAt }).ToListAsync())
        : Results.NotFound()));

// Nothing here works out which paragraphs other revisions still need. The collector does.
app.MapDelete("/documents/{name}/revisions/{revision}", (string name, int revision, IObjectStore store) => store.RunAsync(async tx =>
{
    if (await FindAsync(tx, name) is not { } document)
    {
        return Results.NotFound();
    }

    if (revision == document.Newest)
    {
        return Results.Conflict("The newest revision goes only with its document.");
    }

    return await document.Revisions.RemoveAsync(revision) ? Results.NoContent() : Results.NotFound();
}));

app.MapDelete("/documents/{name}", (string name, IObjectStore store) => store.RunAsync(async tx =>
    await tx.GetRootAsync<Shelf>("documents") is { } shelf && await shelf.RemoveAsync(name) ? Results.NoContent() : Results.NotFound()));

app.MapGet("/objects", async (IObjectStore store) => (await store.GetStatisticsAsync()).Objects);

await app.RunAsync();

static async Task<Document?> FindAsync(ITransaction tx, string name) =>
    await tx.GetRootAsync<Shelf>("documents") is { } shelf ? await shelf.GetAsync(name) : null;
