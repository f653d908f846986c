using System.Text;
using System.Text.Json.Nodes;
using OrleansPbr.Composition;
using OrleansPbr.Inspection;
using OrleansPbr.Objects;
using OrleansPbr.Payloads;
using OrleansPbr.Transactions;

namespace OrleansPbr.Silo.Explorer;

/// <summary>An object or a root, as lists and drawings show it.</summary>
internal sealed record Mention(ObjectId Id, string Label, string TypeName)
{
    public bool IsRoot => Id.Bunch == RootEntry.Bunch;

    public string Link => IsRoot ? "/roots" : $"/objects/{Id}";
}

/// <summary>Why an object is still here.</summary>
/// <param name="Steps">A shortest path, from the root to the object. Of a long one, only both ends. Empty if none was found.</param>
/// <param name="LeftOut">How many steps are missing from the middle.</param>
/// <param name="IsSettled">False if the search stopped early.</param>
internal sealed record RootPath(IReadOnlyList<Mention> Steps, int LeftOut, bool IsSettled)
{
    public const int StepsAtEachEnd = 4;
}

internal sealed record ObjectView(
    Mention Self,
    StoredObject Stored,
    JsonNode? Fields,
    string Silo,
    Paged<Mention> References,
    Paged<Mention> Holders,
    RootPath Path,
    bool AskedWhy
);

/// <summary>Reads what the pages about roots and objects show, each from one snapshot.</summary>
internal sealed class Browser(IObjectStore store, SiloContext silo)
{
    private const int QuickSearchObjects = 20_000;
    private const int BunchesAtOnce = 8;

    public async Task<Paged<(string Name, Mention Target)>> RootsAsync(int page, CancellationToken cancellationToken)
    {
        using var transaction = await store.Untyped.BeginReadAsync(cancellationToken);
        var roots = Paged.Of(await transaction.ListRootsAsync(cancellationToken), page);
        var targets = await MentionAsync(transaction, roots.Items.Select(root => root.Value), cancellationToken);
        return roots.With([.. roots.Items.Select(root => root.Key).Zip(targets)]);
    }

    public async Task<ObjectView?> ObjectAsync(
        ObjectId id,
        int page,
        int holdersPage,
        bool why,
        CancellationToken cancellationToken
    )
    {
        using var transaction = await store.Untyped.BeginReadAsync(cancellationToken);
        if (await transaction.LoadAsync(id, cancellationToken) is not { } stored)
        {
            return null;
        }

        var references = Paged.Of(stored.References, page);
        var holders = await FindHoldersAsync(transaction.Snapshot, id, holdersPage);
        return new ObjectView(
            MentionOf(id, stored),
            stored,
            PayloadJson.FieldsOf(stored),
            Shown.Silo(silo.Peers.Homes.Of(id.Bunch)),
            references.With(await MentionAsync(transaction, references.Items, cancellationToken)),
            holders.With(await MentionAsync(transaction, holders.Items, cancellationToken)),
            await FindPathAsync(transaction, id, why ? int.MaxValue : QuickSearchObjects, cancellationToken),
            why
        );
    }

    private static Mention MentionOf(ObjectId id, StoredObject? stored)
    {
        if (stored is null || id.Bunch == RootEntry.Bunch)
        {
            return stored is null
                ? new Mention(id, "missing", "")
                : new Mention(id, Encoding.UTF8.GetString(stored.Payload.Span), "root");
        }

        // Its first text, which is most often a name.
        var text = (PayloadJson.FieldsOf(stored) as JsonObject)
            ?.Select(field => field.Value)
            .OfType<JsonValue>()
            .Select(value => value.TryGetValue(out string? found) ? found : null)
            .FirstOrDefault(found => !string.IsNullOrWhiteSpace(found));
        return new Mention(id, text ?? Shown.Type(stored.TypeName), stored.TypeName);
    }

    private static async Task<List<Mention>> MentionAsync(
        UntypedTransaction transaction,
        IEnumerable<ObjectId> ids,
        CancellationToken cancellationToken
    )
    {
        var wanted = ids.ToList();
        var objects = await transaction.Reader.FetchAsync(wanted, cancellationToken);
        return wanted.ConvertAll(id => MentionOf(id, objects[id]));
    }

    private static async Task<RootPath> FindPathAsync(
        UntypedTransaction transaction,
        ObjectId id,
        int mostObjects,
        CancellationToken cancellationToken
    )
    {
        var roots = await transaction.ListRootsAsync(cancellationToken);
        var walk = new Walk(transaction, roots.Values);
        var stopped = await walk.ObjectsAsync(null, cancellationToken)
            .AnyAsync(_ => walk.HasMet(id) || walk.Count > mostObjects, cancellationToken);
        var path = walk.PathTo(id);
        if (path.Count == 0)
        {
            return new RootPath([], 0, IsSettled: !stopped);
        }

        path.Insert(0, RootEntry.IdOf(Encoding.UTF8.GetBytes(roots.First(root => root.Value == path[0]).Key)));
        var leftOut = path.Count > (2 * RootPath.StepsAtEachEnd) + 1 ? path.Count - (2 * RootPath.StepsAtEachEnd) : 0;
        path.RemoveRange(Math.Min(path.Count, RootPath.StepsAtEachEnd), leftOut);
        return new RootPath(await MentionAsync(transaction, path, cancellationToken), leftOut, IsSettled: true);
    }

    // Scions name the bunches to look in, and only as many are read as the page needs.
    private async Task<Paged<ObjectId>> FindHoldersAsync(Snapshot snapshot, ObjectId id, int page)
    {
        var own = await silo.Peers.Bunch(id.Bunch).FindHoldersAsync(snapshot, id);
        var holders = own.Objects.ToList();
        foreach (var bunches in own.OtherBunches.Chunk(BunchesAtOnce))
        {
            if (holders.Count > (long)Math.Max(1, page) * Paged.Size)
            {
                return Paged.Of(holders, page, isAll: false);
            }

            var found = await Task.WhenAll(bunches.Select(bunch => silo.Peers.Bunch(bunch).FindHoldersAsync(snapshot, id)));
            holders.AddRange(found.SelectMany(other => other.Objects));
        }

        return Paged.Of(holders, page);
    }
}
