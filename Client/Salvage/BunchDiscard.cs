using OrleansPbr.Connection;
using OrleansPbr.Errors;
using OrleansPbr.Inspection;
using OrleansPbr.Objects;
using OrleansPbr.Stored;

namespace OrleansPbr.Salvage;

/// <summary>What giving up a bunch does to the other bunches.</summary>
/// <param name="IsRepaired">A silo had the bunch whole in memory, and has written it again. Nothing is lost.</param>
/// <param name="Broken">The references into the bunch.</param>
/// <param name="Found">The new roots for what only the bunch referred to.</param>
internal sealed record DiscardReport(bool IsRepaired, List<BrokenReference> Broken, List<FoundRoot> Found);

/// <summary>
/// Gives up a damaged bunch in two steps, each of which leaves every whole object safe from the collectors. First a transaction
/// roots what only the bunch refers to. Then the bunch's silo replaces it, in one atomic write, with a <see cref="LostObject"/>
/// for each id that is referred to. The bunch of the roots takes only the second step, and gets a new root for each former one.
/// </summary>
/// <param name="client">The client to work through.</param>
/// <param name="bunch">The bunch to give up.</param>
/// <param name="isDryRun">Whether only to report.</param>
internal sealed class BunchDiscard(ClientContext client, long bunch, bool isDryRun)
{
    private static readonly TimeSpan RepairWait = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan RepairDelay = TimeSpan.FromMilliseconds(500);

    // Both outlast an attempt, which may fail after it has taken effect.
    private readonly List<FoundRoot> rooted = [];
    private DiscardReport? sent;

    public async Task<DiscardReport> RunAsync(IProgress<double>? progress, CancellationToken cancellationToken)
    {
        var report = await client.RetryAsync(() => AttemptAsync(progress, cancellationToken), cancellationToken);
        if (report.IsRepaired && !isDryRun)
        {
            await RepairAsync(cancellationToken);
        }

        return report;
    }

    private static async Task<bool> IsDamagedAsync(Task reading)
    {
        try
        {
            await reading;
            return false;
        }
        catch (StoreDamagedException)
        {
            return true;
        }
    }

    private static TransactionUsageException Refuse(string why) => new($"{why} Nothing was discarded.");

    private async Task<DiscardReport> AttemptAsync(IProgress<double>? progress, CancellationToken cancellationToken)
    {
        using var transaction = await new UntypedStore(client).BeginReadAsync(cancellationToken);
        var snapshot = transaction.Snapshot;
        var survey = await client.Line.CallAsync(store => store.SurveyAsync(), cancellationToken);
        var bunches = Array.ConvertAll(survey.Bunches, stored => stored.Bunch);
        if (!bunches.Contains(bunch))
        {
            var advice = "pbr verify names those that are damaged. If all its rows are gone, use pbr backup --salvage.";
            return sent ?? throw Refuse($"The store has no bunch {bunch:x}. {advice}");
        }

        if (!await IsDamagedAsync(client.Line.CallAsync(store => store.CountAsync(snapshot, bunch), cancellationToken)))
        {
            var needsRepair = await IsDamagedAsync(Verifier.CheckStoredBytesAsync(client, bunch, cancellationToken));
            if (needsRepair)
            {
                return new DiscardReport(IsRepaired: true, [], []);
            }

            return sent ?? throw Whole();
        }

        var rows = client.Line.CallAsync(store => store.ReadRemainsAsync(snapshot, bunch, 0, client.Room), cancellationToken);
        if (await IsDamagedAsync(rows))
        {
            throw Refuse(
                $"The database's own files are damaged where they hold bunch {bunch:x}, so it cannot be replaced there. "
                    + "Run pbr backup --salvage, and restore into a new store."
            );
        }

        var graph = await ReadOthersAsync(transaction, bunches, progress, cancellationToken);
        var (report, replacement) = Plan(graph);
        if (isDryRun)
        {
            return report;
        }

        if (bunch != RootEntry.Bunch)
        {
            await RootAsync(report.Found, cancellationToken);
            report = report with { Found = rooted };
        }

        sent = report;
        transaction.Use();
        var isReplaced = await client.Line.CallAsync(
            store => store.DiscardAsync(snapshot, bunch, replacement),
            cancellationToken
        );
        if (!isReplaced)
        {
            throw Whole();
        }

        return report;
    }

    private TransactionUsageException Whole() => Refuse($"The stored bytes of bunch {bunch:x} are whole.");

    // Another damaged bunch is left out. Its links with this one are forgotten at both ends once it is discarded too.
    private async Task<StoreGraph> ReadOthersAsync(
        UntypedTransaction transaction,
        long[] bunches,
        IProgress<double>? progress,
        CancellationToken cancellationToken
    )
    {
        var graph = new StoreGraph();
        foreach (var (index, other) in bunches.Where(other => other != bunch).Index())
        {
            transaction.Use();
            var isDamaged = await IsDamagedAsync(graph.AddAsync(other, transaction.Reader.ScanAsync(other, cancellationToken)));
            if (isDamaged && other == RootEntry.Bunch)
            {
                throw Refuse("Bunch 0, which holds the roots, is damaged too. Discard it first.");
            }

            progress?.Report((index + 1.0) / bunches.Length);
        }

        return graph;
    }

    private (DiscardReport Report, Replacement Replacement) Plan(StoreGraph graph)
    {
        bool IsInside(int node) => graph.IdOf(node).Bunch == bunch;
        var targets = graph.Scions.Where(scion => scion.Source == bunch).Select(scion => scion.Target).ToList();
        ObjectId[] stubs = [.. targets.Select(graph.IdOf).Order()];
        if (bunch == RootEntry.Bunch)
        {
            var roots = stubs.Zip(LostAndFound.FreeNames(graph), (target, name) => new FoundRoot(name, [target])).ToList();
            var entries = new ObjectBlockWriter(bunch);
            roots.ForEach(root => LostAndFound.WriteRoot(entries, root.Name, root.Objects[0]));
            return (new DiscardReport(IsRepaired: false, [], roots), new Replacement(entries.ToArray(), stubs, []));
        }

        var inbound = graph.Stubs.Where(stub => IsInside(stub.Target));
        ObjectId[] scions = [.. inbound.Select(stub => new ObjectId(stub.Source, graph.IdOf(stub.Target).Slot)).Order()];
        var lost = LostObject.BlockOf(bunch, scions.Select(scion => scion.Slot).Distinct().Order());
        var broken = BrokenReference.ListOf(graph, graph.FindDangling().Where(reference => IsInside(reference.Target)));
        var reached = graph.ReachFromRoots();
        var found = LostAndFound.Gather(graph, targets.Where(target => graph.Exists(target) && !reached[target]));
        return (new DiscardReport(IsRepaired: false, broken, found), new Replacement(lost, stubs, scions));
    }

    private async Task RootAsync(List<FoundRoot> roots, CancellationToken cancellationToken)
    {
        foreach (var root in roots)
        {
            using var transaction = await new UntypedStore(client).BeginAsync(Isolation.Serializable, cancellationToken);
            if (await transaction.GetRootAsync(root.Name, cancellationToken) is not null)
            {
                throw Refusal.Conflict($"The root '{root.Name}' was made meanwhile.").ToException();
            }

            var holder = transaction.NewId();
            transaction.Write(holder, LostAndFound.Holder(root));
            transaction.SetRoot(root.Name, holder);
            await transaction.CommitAsync(cancellationToken);
            rooted.Add(root);
        }
    }

    // A checkpoint is written at the horizon, which must first pass the damaged record. The lease is an event to move to.
    private async Task RepairAsync(CancellationToken cancellationToken)
    {
        await client.Line.CallAsync(store => store.TakeLeaseAsync(above: 0), cancellationToken);
        await client.Snapshots.ReportAsync().WaitAsync(cancellationToken);
        var started = client.Time.GetTimestamp();
        while (!await client.Line.CallAsync(store => store.RepairAsync(bunch), cancellationToken))
        {
            if (client.Time.GetElapsedTime(started) > RepairWait)
            {
                throw Refuse(
                    $"A silo has bunch {bunch:x} whole in memory, but an old transaction keeps it from being written again. "
                        + "Run pbr backup now, stop no silo, end that transaction and try again."
                );
            }

            await Task.Delay(RepairDelay, client.Time, cancellationToken);
        }
    }
}
