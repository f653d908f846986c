using OrleansPbr.Connection;
using OrleansPbr.Inspection;
using OrleansPbr.Objects;
using OrleansPbr.Stored;

namespace OrleansPbr.Salvage;

/// <summary>What a salvage saved, and what it could not.</summary>
internal sealed class SalvageReport
{
    /// <summary>All objects of the copy, with those that stand for lost ones and those that hold found ones.</summary>
    public long Objects { get; set; }

    /// <summary>One line for each bunch that is damaged, or that may lack a record.</summary>
    public List<string> Damage { get; } = [];

    /// <summary>The objects that were saved as they were before a damaged record, which may have changed or freed them.</summary>
    public List<ObjectId> Doubtful { get; } = [];

    public List<string> DoubtfulRoots { get; } = [];

    public List<BrokenReference> Broken { get; } = [];

    public List<FoundRoot> Found { get; } = [];
}

/// <summary>
/// Copies all that is whole of one snapshot, and adds what makes it a sound store: a <see cref="LostObject"/> for each missing
/// target, and a root for the objects that no root reaches. Of a store without damage it makes a plain copy. It changes nothing.
/// </summary>
/// <param name="client">The client to read through.</param>
/// <param name="transaction">Gives the snapshot.</param>
/// <param name="write">Takes a bunch and a block of its objects.</param>
internal sealed class SalvageCopy(ClientContext client, UntypedTransaction transaction, Action<long, byte[]> write)
{
    private const int LostPerBlock = 100_000;

    private readonly StoreGraph graph = new();
    private readonly HashSet<long> damaged = [];
    private readonly SalvageReport report = new();

    /// <summary>Runs once. New objects get their ids from <paramref name="lease"/>, which nobody else may use.</summary>
    public async Task<SalvageReport> RunAsync(long lease, IProgress<double>? progress, CancellationToken cancellationToken)
    {
        var survey = await client.Line.CallAsync(store => store.SurveyAsync(), cancellationToken);
        foreach (var (index, bunch) in survey.Bunches.Select(stored => stored.Bunch).Index())
        {
            transaction.Use();
            await CopyAsync(bunch, cancellationToken);
            progress?.Report((index + 1.0) / survey.Bunches.Length);
        }

        report.Objects = graph.Objects.Count();
        var dangling = graph.FindDangling();
        NoteMissingRecords(dangling);
        if (report.Damage.Count > 0)
        {
            AddLostObjects(dangling);
            AddFoundRoots(lease);
        }

        return report;
    }

    private async Task CopyAsync(long bunch, CancellationToken cancellationToken)
    {
        // Nothing is written before the last page has come, since the bunch may leave the silo's memory and then fail to load.
        List<BunchPage> pages;
        var doubtful = new List<ObjectId>();
        try
        {
            pages = await transaction.Reader.ScanAsync(bunch, cancellationToken).ToListAsync(cancellationToken);
        }
        catch (StoreDamagedException damage)
        {
            damaged.Add(bunch);
            report.Damage.Add(Damage.Describe(bunch, damage));
            var remains = await ReadRemainsAsync(bunch, cancellationToken);
            pages = remains.ConvertAll(page => new BunchPage(page.Objects, page.NextSlot, [], []));
            doubtful.AddRange(remains.SelectMany(page => page.Doubtful).Select(slot => new ObjectId(bunch, slot)));
        }

        pages.ForEach(page => write(bunch, page.Objects));
        await graph.AddAsync(bunch, pages.ToAsyncEnumerable());
        if (bunch == RootEntry.Bunch)
        {
            var roots = doubtful.Select(graph.NumberOf).Where(entry => !graph.EdgesOf(entry).IsEmpty);
            report.DoubtfulRoots.AddRange(roots.Select(entry => graph.RootNames[entry]).Order(StringComparer.Ordinal));
        }
        else
        {
            report.Doubtful.AddRange(doubtful);
        }
    }

    private async Task<List<RemainsPage>> ReadRemainsAsync(long bunch, CancellationToken cancellationToken)
    {
        var pages = new List<RemainsPage>();
        try
        {
            for (long? next = 0; next is { } fromSlot; next = pages[^1].NextSlot)
            {
                transaction.Use();
                var snapshot = transaction.Snapshot;
                var page = await client.Line.CallAsync(
                    store => store.ReadRemainsAsync(snapshot, bunch, fromSlot, client.Room),
                    cancellationToken
                );
                pages.Add(page);
            }
        }
        catch (StoreDamagedException error)
        {
            // The report names the bunch as damaged already.
            client.Log.RemainsUnreadable(bunch, error);
        }

        return pages;
    }

    // A row that was deleted leaves no wrong checksum. It shows only where the rest does not fit together.
    private void NoteMissingRecords(List<(int Holder, int Target)> dangling)
    {
        var unmatched = graph
            .FindUnmatched()
            .Select(link => (link.End.Source, Target: graph.IdOf(link.End.Target).Bunch, link.IsStub))
            .Where(link => !damaged.Contains(link.Source) && !damaged.Contains(link.Target))
            .Select(link => link.IsStub ? link.Target : link.Source);
        var lacking = dangling.Select(reference => graph.IdOf(reference.Target).Bunch);
        foreach (var bunch in lacking.Concat(unmatched).Except(damaged).Order())
        {
            report.Damage.Add($"Bunch {bunch:x} lacks something that is referred to. A record is missing from the database.");
        }
    }

    private void AddLostObjects(List<(int Holder, int Target)> dangling)
    {
        report.Broken.AddRange(BrokenReference.ListOf(graph, dangling));
        foreach (var lost in report.Broken.Select(broken => broken.Target).Distinct().Order().GroupBy(id => id.Bunch))
        {
            foreach (var slots in lost.Select(id => id.Slot).Chunk(LostPerBlock))
            {
                write(lost.Key, LostObject.BlockOf(lost.Key, slots));
                report.Objects += slots.Length;
            }
        }
    }

    private void AddFoundRoots(long lease)
    {
        var ids = new IdSource();
        ids.Supply(lease);
        report.Found.AddRange(LostAndFound.Gather(graph, FindOrphans()));
        foreach (var root in report.Found)
        {
            var id = ids.NewId(near: default);
            var holder = new ObjectBlockWriter(id.Bunch);
            LostAndFound.Holder(root).WriteTo(holder, id.Slot, isNew: true);
            write(id.Bunch, holder.ToArray());
            report.Objects++;

            var entry = new ObjectBlockWriter(RootEntry.Bunch);
            LostAndFound.WriteRoot(entry, root.Name, id);
            write(RootEntry.Bunch, entry.ToArray());
        }
    }

    // Enough of the unreached objects to reach the rest: those that a damaged bunch is known to have referred to, those without a
    // holder, and one of each cycle that is left. Garbage is among them, since the damage hides what is garbage.
    private List<int> FindOrphans()
    {
        var reached = graph.ReachFromRoots();
        var isHeld = new bool[graph.Count];
        foreach (var holder in graph.Objects)
        {
            foreach (var target in graph.EdgesOf(holder))
            {
                isHeld[target] = true;
            }
        }

        var bereft = graph.Scions.Where(scion => damaged.Contains(scion.Source)).Select(scion => scion.Target);
        var unheld = graph.Objects.Where(node => !isHeld[node]);
        var orphans = bereft.Where(graph.Exists).Union(unheld).Where(node => !reached[node]).ToList();
        graph.Reach(orphans, reached);
        foreach (var node in graph.Objects.Where(node => !reached[node]))
        {
            orphans.Add(node);
            graph.Reach([node], reached);
        }

        return orphans;
    }
}
