using System.Runtime.InteropServices;
using System.Text;
using OrleansPbr.Connection;
using OrleansPbr.Objects;
using OrleansPbr.Replicas;

namespace OrleansPbr.Inspection;

/// <summary>Copies the shape of one snapshot to the client and checks the store's invariants there, with no code of the collectors.</summary>
internal sealed class Verifier
{
    private const int MostProblems = 1000;

    private readonly List<string> problems = [];
    private readonly VerificationReport report;
    private readonly HashSet<long> corrupt = [];
    private readonly Dictionary<ObjectId, int> numbers = [];
    private readonly List<Node> nodes = [];
    private readonly List<int> edges = [];
    private readonly Dictionary<int, string> rootNames = [];
    private readonly List<(long Source, int Target)> stubs = [];
    private readonly List<(long Source, int Target)> scions = [];

    private Verifier() => report = new VerificationReport { Problems = problems };

    public static async Task<VerificationReport> RunAsync(
        ClientContext client,
        IProgress<double>? progress,
        CancellationToken cancellationToken
    )
    {
        using var open = await client.Snapshots.BeginAsync(cancellationToken);
        var survey = await client.Line.CallAsync(store => store.SurveyAsync(), cancellationToken);
        var (verifier, reader) = (new Verifier(), new SnapshotReader(client, new LazySnapshot(client, open)));
        foreach (var (index, bunch) in survey.Bunches.Select(stored => stored.Bunch).Index())
        {
            open.Touch();
            try
            {
                await client.Line.CallAsync(
                    async store =>
                    {
                        await store.CheckAsync(bunch);
                        return true;
                    },
                    cancellationToken
                );
                await verifier.CopyAsync(bunch, reader.ScanAsync(bunch, cancellationToken));
            }
            catch (StoreDamagedException damage)
            {
                verifier.corrupt.Add(bunch);
                verifier.Note(damage.Message);
            }

            progress?.Report((index + 1.0) / survey.Bunches.Length);
        }

        verifier.FindDangling();
        verifier.MatchPairs();
        verifier.Trace();
        verifier.report.Corrupt = verifier.corrupt.Count;
        return verifier.report;
    }

    private async Task CopyAsync(long bunch, IAsyncEnumerable<BunchPage> pages)
    {
        var stubbed = new HashSet<ObjectId>();
        await foreach (var page in pages)
        {
            stubbed.UnionWith(page.Stubs);
            stubs.AddRange(page.Stubs.Select(target => (bunch, NumberOf(target))));
            scions.AddRange(page.Scions.Select(scion => (scion.Bunch, NumberOf(new ObjectId(bunch, scion.Slot)))));
            for (var block = new ObjectBlockReader(bunch, page.Objects); block.MoveNext();)
            {
                var holder = NumberOf(block.Id);
                nodes[holder] = new Node(block.Id, Exists: true, edges.Count, block.References.Length);
                if (bunch == RootEntry.Bunch)
                {
                    rootNames[holder] = Encoding.UTF8.GetString(block.Payload.Span);
                }

                foreach (var target in block.References)
                {
                    edges.Add(NumberOf(target));
                    if (target.Bunch != bunch && !stubbed.Contains(target))
                    {
                        report.Unmatched++;
                        Note($"{Describe(holder)} refers to {target} without a stub.");
                    }
                }
            }
        }
    }

    private void FindDangling()
    {
        for (var holder = 0; holder < nodes.Count; holder++)
        {
            foreach (var target in EdgesOf(holder))
            {
                if (!nodes[target].Exists && !corrupt.Contains(nodes[target].Id.Bunch))
                {
                    report.Dangling++;
                    Note($"{Describe(holder)} refers to {nodes[target].Id}, which does not exist.");
                }
            }
        }
    }

    private void MatchPairs()
    {
        stubs.Sort();
        scions.Sort();
        for (int stub = 0, scion = 0; stub < stubs.Count || scion < scions.Count;)
        {
            var order =
                stub == stubs.Count ? 1
                : scion == scions.Count ? -1
                : stubs[stub].CompareTo(scions[scion]);
            var (source, target) = order <= 0 ? stubs[stub++] : scions[scion];
            scion += order >= 0 ? 1 : 0;
            if (order != 0 && !corrupt.Contains(source) && !corrupt.Contains(nodes[target].Id.Bunch))
            {
                report.Unmatched++;
                Note(
                    order < 0
                        ? $"Bunch {source:x} has a stub for {nodes[target].Id} without a scion."
                        : $"Object {nodes[target].Id} has a scion from bunch {source:x} without a stub."
                );
            }
        }
    }

    private void Trace()
    {
        var reached = new bool[nodes.Count];
        var grey = new Stack<int>(
            rootNames.Keys.Concat(scions.Where(scion => corrupt.Contains(scion.Source)).Select(scion => scion.Target))
        );
        while (grey.TryPop(out var node))
        {
            if (!reached[node])
            {
                reached[node] = true;
                foreach (var target in EdgesOf(node))
                {
                    grey.Push(target);
                }
            }
        }

        var objects = Enumerable.Range(0, nodes.Count).Where(node => nodes[node].Exists && !rootNames.ContainsKey(node));
        report.Reachable = objects.Count(node => reached[node]);
        report.Unreachable = objects.Count(node => !reached[node]);
    }

    private ReadOnlySpan<int> EdgesOf(int node) =>
        CollectionsMarshal.AsSpan(edges).Slice(nodes[node].FirstEdge, nodes[node].Edges);

    private int NumberOf(ObjectId id)
    {
        if (!numbers.TryGetValue(id, out var number))
        {
            numbers[id] = number = nodes.Count;
            nodes.Add(new Node(id, Exists: false, 0, 0));
        }

        return number;
    }

    private string Describe(int holder) =>
        rootNames.TryGetValue(holder, out var name) ? $"Root '{name}'" : $"Object {nodes[holder].Id}";

    private void Note(string problem)
    {
        if (problems.Count < MostProblems)
        {
            problems.Add(problem);
        }
    }

    private readonly record struct Node(ObjectId Id, bool Exists, int FirstEdge, int Edges);
}
