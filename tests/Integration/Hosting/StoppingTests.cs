using System.Diagnostics;
using System.Globalization;
using Microsoft.Extensions.Logging;
using OrleansPbr.Collection;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Hosting;

public sealed class StoppingTests(ITestOutputHelper output) : IAsyncLifetime
{
    private const int Garbage = 12_000;
    private const int Kept = 100;

    private readonly Application application = new();

    public ValueTask InitializeAsync() => default;

    public ValueTask DisposeAsync() => application.DisposeAsync();

    /// <summary>PBR_CLOSES sets the number of stores, and PBR_SEED the moments.</summary>
    [Fact]
    public async Task Embedded_stores_close_in_silence_at_any_moment_of_a_collection()
    {
        var (count, seed) = (Setting("PBR_CLOSES", 12), Setting("PBR_SEED", 1));
        var random = new Random(seed);
        var original = application.Folder["original"];
        await using (var store = await EmbeddedStore.OpenAsync(original, new EmbeddedStoreOptions { AutoGc = false }))
        {
            await MakeGarbageAsync(store);
        }

        // The first collection also compiles the code.
        await TimeCollectionAsync(Copy(original));
        var length = await TimeCollectionAsync(Copy(original));
        var log = new LogBook();
        using var logging = LoggerFactory.Create(builder => builder.AddProvider(log));
        var closes = new List<TimeSpan>();
        var interrupted = 0;
        for (var i = 0; i < count; i++)
        {
            var folder = Copy(original);
            var store = await EmbeddedStore.OpenAsync(folder, new EmbeddedStoreOptions { LoggerFactory = logging });
            var collecting = store.CollectAsync();
            await Task.Delay(length * random.NextDouble());

            var started = Stopwatch.GetTimestamp();
            await store.DisposeAsync();
            closes.Add(Stopwatch.GetElapsedTime(started));

            if (await Record.ExceptionAsync(() => collecting) is { } error)
            {
                Assert.IsType<ObjectDisposedException>(error);
                interrupted++;
            }

            // What was left undone is neither lost nor harmed.
            if (i % 4 == 0)
            {
                await TimeCollectionAsync(folder);
            }
        }

        closes.Sort();
        output.WriteLine(
            $"{count} stores with seed {seed}, {interrupted} closed during a collection of {length.TotalMilliseconds:0} ms: "
                + $"median close {closes[count / 2].TotalMilliseconds:0} ms, slowest {closes[^1].TotalMilliseconds:0} ms, "
                + $"{log.Complaints.Length} warnings"
        );
        Assert.Empty(log.Complaints);
        Assert.NotEqual(0, interrupted);
        Assert.InRange(closes[^1], TimeSpan.Zero, TimeSpan.FromSeconds(15));
    }

    [Fact]
    public async Task An_open_that_is_cancelled_while_the_silo_starts_is_silent_and_frees_the_folder()
    {
        using var cancellation = new CancellationTokenSource();
        var log = new LogBook { OnEntry = entry => CancelWhileJoining(entry, cancellation) };
        using var logging = LoggerFactory.Create(builder => builder.AddProvider(log));
        var options = new EmbeddedStoreOptions { LoggerFactory = logging };

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() =>
            EmbeddedStore.OpenAsync(application.Folder.Path, options, cancellation.Token)
        );

        Assert.Empty(log.Complaints);
        await using var again = await EmbeddedStore.OpenAsync(application.Folder.Path);
        Assert.Equal(0, (await again.GetStatisticsAsync()).Objects);

        static void CancelWhileJoining(JournalEntry entry, CancellationTokenSource cancellation)
        {
            if (entry.Category.StartsWith("Orleans.Runtime.Membership", StringComparison.Ordinal))
            {
                cancellation.Cancel();
            }
        }
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public async Task A_collection_goes_on_when_a_silo_stops_in_the_middle_of_a_detection(int gateway)
    {
        var detecting = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        var silos = await application.StartClusterAsync(await TestPostgres.CreateDatabaseAsync(), 2, silo =>
            silo.AddIncomingGrainCallFilter(call =>
            {
                if (call.MethodName == nameof(ICollector.DetectAsync))
                {
                    detecting.TrySetResult();
                }

                return call.Invoke();
            })
        );
        await MakeGarbageAsync(silos[0].Store);
        Array.ForEach(silos, silo => silo.Log.Clear());
        var collecting = silos[gateway].Store.CollectAsync();
        await detecting.Task;

        await silos[1].StopAsync();

        // The client inside the silo that stopped is told so, and another takes over.
        if (await Record.ExceptionAsync(() => collecting) is { } error)
        {
            Assert.Equal((1, "The silo has stopped."), (gateway, error.Message));
            await silos[0].Store.CollectAsync();
        }

        await AssertOnlyTheKeptAreLeftAsync(silos[0].Store);
        Assert.Empty(silos[1].Log.Complaints);
    }

    [Fact]
    public async Task A_collector_that_is_deactivated_in_a_pass_goes_on_collecting()
    {
        var deactivated = new HashSet<GrainId>();
        var silos = await application.StartClusterAsync(await TestPostgres.CreateDatabaseAsync(), 2, silo =>
            silo.AddIncomingGrainCallFilter(call =>
            {
                var running = call.Invoke();
                lock (deactivated)
                {
                    if (call.MethodName is "PassForAsync" or "DetectAsync" && deactivated.Add(call.TargetId))
                    {
                        call.TargetContext.Deactivate(new(DeactivationReasonCode.ApplicationRequested, "A test."));
                    }
                }

                return running;
            })
        );
        await MakeGarbageAsync(silos[0].Store);

        await silos[0].Store.CollectAsync();

        Assert.Equal(2, deactivated.Count);
        await AssertOnlyTheKeptAreLeftAsync(silos[0].Store);
    }

    private static int Setting(string name, int otherwise) =>
        Environment.GetEnvironmentVariable(name) is { Length: > 0 } text
            ? int.Parse(text, CultureInfo.InvariantCulture)
            : otherwise;

    // Rings with chords over many bunches, so that every collector has work.
    private static async Task MakeGarbageAsync(IObjectStore store)
    {
        await LoadRingAsync(store, "kept", Kept);
        await LoadRingAsync(store, "garbage", Garbage);
        await TestGraph.UnrootAsync(store.Untyped, "garbage");
    }

    private static async Task LoadRingAsync(IObjectStore store, string root, int count)
    {
        var random = new Random(count);
        await using var load = await store.Untyped.BeginLoadAsync();
        var ids = new ObjectId[count];
        for (var i = 0; i < count; i++)
        {
            ids[i] = i % 300 == 0 ? load.NewId() : load.NewId(ids[i - 1]);
        }

        for (var i = 0; i < count; i++)
        {
            await load.WriteAsync(ids[i], TestGraph.Node(ids[(i + 1) % count], ids[random.Next(count)]));
        }

        await load.CommitAsync(transaction =>
        {
            transaction.SetRoot(root, ids[0]);
            return Task.CompletedTask;
        });
    }

    private static async Task AssertOnlyTheKeptAreLeftAsync(IObjectStore store)
    {
        var report = await store.VerifyAsync();
        Assert.Empty(report.Problems);
        Assert.Equal((Kept, 0), (report.Reachable, report.Unreachable));
    }

    private static async Task<TimeSpan> TimeCollectionAsync(string folder)
    {
        await using var store = await EmbeddedStore.OpenAsync(folder);
        var started = Stopwatch.GetTimestamp();
        await store.CollectAsync();
        var length = Stopwatch.GetElapsedTime(started);
        await AssertOnlyTheKeptAreLeftAsync(store);
        return length;
    }

    private string Copy(string original)
    {
        var copy = new DirectoryInfo(application.Folder["copy"]);
        if (copy.Exists)
        {
            copy.Delete(recursive: true);
        }

        copy.Create();
        foreach (var file in new DirectoryInfo(original).GetFiles())
        {
            file.CopyTo(Path.Combine(copy.FullName, file.Name));
        }

        return copy.FullName;
    }
}
