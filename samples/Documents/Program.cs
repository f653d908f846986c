using Documents;
using OrleansPbr;
using Shelf = OrleansPbr.PersistentDictionary<string, Documents.Document>;

var builder = WebApplication.CreateBuilder(args);
builder.UseOrleans(silo => silo
    .UseLocalhostClustering(builder.Configuration.GetValue<int>("SiloPort"), gatewayPort: 0)
    .AddPbr(builder.Configuration.GetSection("Pbr")));
builder.Services.AddPbrClient();
var app = builder.Build();

app.MapPut("/documents/{name}", async (string name, HttpRequest request, IObjectStore store) =>
{
    // Read outside the transaction, which may run more than once.
    using var body = new StreamReader(request.Body);
    var text = await body.ReadToEndAsync();
    return await store.RunAsync(async tx =>
    {
        var shelf = await tx.GetOrCreateRootAsync("documents", () => new Shelf());
        await shelf.TryAddAsync(name, new Document());
        return new { revision = await (await shelf.GetAsync(name))!.SaveAsync(text, DateTimeOffset.UtcNow) };
    });
});

app.MapGet("/documents/{name}", (string name, int? revision, IObjectStore store) => store.ReadAsync(async tx =>
    await FindAsync(tx, name) is { } document && await document.Revisions.GetAsync(revision ?? document.Newest) is { } found
        ? Results.Text(string.Join(Document.Break, found.Paragraphs.Select(paragraph => paragraph.Text)))
        : Results.NotFound()));

// Nothing here works out which paragraphs other revisions still need. The collector does.
app.MapDelete("/documents/{name}/revisions/{revision}", (string name, int revision, IObjectStore store) => store.RunAsync(async tx =>
    await FindAsync(tx, name) is not { } document ? Results.NotFound()
    : revision == document.Newest ? Results.Conflict("The newest revision goes only with its document.")
    : await document.Revisions.RemoveAsync(revision) ? Results.NoContent()
    : Results.NotFound()));

app.MapDelete("/documents/{name}", (string name, IObjectStore store) => store.RunAsync(async tx =>
    await tx.GetRootAsync<Shelf>("documents") is { } shelf && await shelf.RemoveAsync(name) ? Results.NoContent() : Results.NotFound()));

app.MapGet("/objects", async (IObjectStore store) => (await store.GetStatisticsAsync()).Objects);

await app.RunAsync();

static async Task<Document?> FindAsync(ITransaction tx, string name) =>
    await tx.GetRootAsync<Shelf>("documents") is { } shelf ? await shelf.GetAsync(name) : null;
