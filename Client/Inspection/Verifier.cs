using OrleansPbr.Connection;
using OrleansPbr.Untyped;

namespace OrleansPbr.Inspection;

/// <summary>
/// Copies the shape of one snapshot to the client and checks the store's invariants there, with no code of the collectors.
/// </summary>
internal sealed class Verifier
{
    private const int MostProblems = 1000;

    private readonly List<string> problems = [];
    private readonly VerificationReport report;
    private readonly HashSet<long> corrupt = [];
    private readonly StoreGraph graph = new();

    private Verifier() => report = new VerificationReport { Problems = problems };

    public static async Task<VerificationReport> RunAsync(
        ClientContext client,
        IProgress<double>? progress,
        CancellationToken cancellationToken
    )
    {
        using var open = await client.Snapshots.BeginAsync(cancellationToken);
        var survey = await client.Line.CallAsync(store => store.SurveyAsync(), cancellationToken);
        var verifier = new Verifier();
        var reader = new SnapshotReader(client, new LazySnapshot(client, open));
        foreach (var (index, bunch) in survey.Bunches.Select(stored => stored.Bunch).Index())
        {
            open.Touch();
            try
            {
                await CheckStoredBytesAsync(client, bunch, cancellationToken);
                await verifier.graph.AddAsync(bunch, reader.ScanAsync(bunch, cancellationToken));
            }
            catch (StoreDamagedException damage)
            {
                verifier.corrupt.Add(bunch);
                verifier.Note(Damage.Describe(bunch, damage));
            }

            progress?.Report((index + 1.0) / survey.Bunches.Length);
        }

        verifier.CheckReferences();
        verifier.MatchPairs();
        verifier.Trace();
        verifier.report.Corrupt = verifier.corrupt.Count;
        return verifier.report;
    }

    /// <summary>Throws if what the database has of a bunch is damaged, even where a silo has it whole in memory.</summary>
    public static Task CheckStoredBytesAsync(ClientContext client, long bunch, CancellationToken cancellationToken) =>
        client.Line.CallAsync(
            async store =>
            {
                await store.CheckAsync(bunch);
                return true;
            },
            cancellationToken
        );

    private bool IsCorrupt(int node) => corrupt.Contains(graph.IdOf(node).Bunch);

    private void CheckReferences()
    {
        foreach (var (holder, target) in graph.Unstubbed)
        {
            report.Unmatched++;
            Note($"{graph.Describe(holder)} refers to {graph.IdOf(target)} without a stub.");
        }

        foreach (var (holder, target) in graph.FindDangling().Where(reference => !IsCorrupt(reference.Target)))
        {
            report.Dangling++;
            Note($"{graph.Describe(holder)} refers to {graph.IdOf(target)}, which does not exist.");
        }
    }

    private void MatchPairs()
    {
        foreach (var ((source, target), isStub) in graph.FindUnmatched())
        {
            if (!corrupt.Contains(source) && !IsCorrupt(target))
            {
                report.Unmatched++;
                Note(
                    isStub
                        ? $"Bunch {source:x} has a stub for {graph.IdOf(target)} without a scion."
                        : $"Object {graph.IdOf(target)} has a scion from bunch {source:x} without a stub."
                );
            }
        }
    }

    private void Trace()
    {
        var reached = graph.ReachFromRoots();
        graph.Reach(graph.Scions.Where(scion => corrupt.Contains(scion.Source)).Select(scion => scion.Target), reached);
        report.Reachable = graph.Objects.Count(node => reached[node]);
        report.Unreachable = graph.Objects.Count(node => !reached[node]);
    }

    private void Note(string problem)
    {
        if (problems.Count < MostProblems)
        {
            problems.Add(problem);
        }
    }
}
