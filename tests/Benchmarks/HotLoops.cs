using BenchmarkDotNet.Attributes;
using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Loggers;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;
using OrleansPbr.Benchmarks.Collection;
using OrleansPbr.Benchmarks.Oo7;
using OrleansPbr.Heap;
using OrleansPbr.Objects;
using OrleansPbr.Tracing;
using Perfolizer.Horology;

namespace OrleansPbr.Benchmarks;

/// <summary>The loops that run once for each object, under BenchmarkDotNet.</summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Design", "CA1001", Justification = "BenchmarkDotNet calls the cleanup.")]
public class HotLoops
{
    private const int Objects = 10_000;
    private const long Bunch = 1;

    private readonly TempFolder folder = new();
    private readonly Effects entered = new() { AddedScions = { new ObjectId(2, 0) } };
    private byte[] block = [];
    private HeapView view;
    private IObjectStore store = null!;

    [GlobalSetup]
    public async Task SetUpAsync()
    {
        var writer = new ObjectBlockWriter(Bunch);
        foreach (var (id, payload, targets) in new HalfGarbage(Objects, farShare: 1).Generate())
        {
            writer.Write(
                id,
                ObjectBlockWriter.Created,
                "node",
                payload,
                Array.ConvertAll(targets, slot => new ObjectId(Bunch, slot))
            );
        }

        block = writer.ToArray();
        view = Apply().ViewNow();
        Run.Check("the dead", Objects / 2, MarkAndSweep());

        var rows = new Design(Size.Tiny with { Composites = 1, Parts = Objects }).Composites[0].Parts;
        store = await EmbeddedStore.OpenAsync(folder.Path);
        await store.RunAsync(tx => tx.GetOrCreateRootAsync("parts", () => AtomicPart.From(rows, new CompositePart())[0]));
        Run.Check("the first part", rows[0].X, await LoadAndCheckAsync());
    }

    [GlobalCleanup]
    public async Task CleanUpAsync()
    {
        await store.DisposeAsync();
        folder.Dispose();
    }

    [Benchmark(OperationsPerInvoke = Objects, Description = "Apply a record")]
    public int ApplyRecord() => Apply().VersionCount;

    [Benchmark(OperationsPerInvoke = Objects, Description = "Mark and sweep")]
    public int MarkAndSweep() => new TrialDeletion(view, [], []).DeadSlots.Count;

    [Benchmark(OperationsPerInvoke = Objects, Description = "Summarize")]
    public int Summarize() => Inhumation.Summarize(view, []).Nodes;

    [Benchmark(OperationsPerInvoke = Objects, Description = "Copy")]
    public int Copy() => HeapCopy.Make(view, horizon: 1, newest: 1).VersionCount;

    [Benchmark(OperationsPerInvoke = Objects, Description = "Load a cached OO7 part")]
    public async Task<int> LoadAsync()
    {
        await using var tx = await store.BeginAsync();
        return (await tx.GetRootAsync<AtomicPart>("parts"))!.X;
    }

    [Benchmark(OperationsPerInvoke = Objects, Description = "Load it, and check it for changes")]
    public Task<int> LoadAndCheckAsync() => store.ReadAsync(async tx => (await tx.GetRootAsync<AtomicPart>("parts"))!.X);

    internal static Task RunAsync(Run run) =>
        Task.Run(() =>
        {
            var job = run.IsTiny
                ? Job.Dry
                : Job.Default.WithIterationTime(TimeInterval.FromMilliseconds(200)).WithWarmupCount(10).WithIterationCount(7);
            var config = ManualConfig
                .CreateEmpty()
                .AddLogger(NullLogger.Instance)
                .AddJob(job.WithToolchain(InProcessEmitToolchain.Instance));
            using var artifacts = new TempFolder();
            config = config.WithOptions(ConfigOptions.DisableLogFile).WithArtifactsPath(artifacts.Path);
            var summary = BenchmarkRunner.Run<HotLoops>(config);
            Run.Check("the count of loops that ran", 6, summary.Reports.Count(report => report.Success));
            foreach (var report in summary.Reports)
            {
                var name = report.BenchmarkCase.Descriptor.WorkloadMethodDisplayInfo.Trim('\'');
                report
                    .ResultStatistics!.OriginalValues.ToList()
                    .ForEach(time => run.Add(name, Side.OrleansPbr, "ns/object", time));
            }
        });

    private BunchHeap Apply()
    {
        var heap = new BunchHeap(Bunch, floor: 0);
        heap.Apply(1, entered, block);
        return heap;
    }
}
