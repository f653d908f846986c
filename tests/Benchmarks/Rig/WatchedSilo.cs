using System.Diagnostics;
using System.Diagnostics.Metrics;
using System.Globalization;
using System.Net;
using System.Text.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.Configuration;
using OrleansPbr.Bunches;
using OrleansPbr.Collection;
using OrleansPbr.Composition;
using OrleansPbr.Hosting.Activations;
using OrleansPbr.Runtime;
using OrleansPbr.Transactions;

namespace OrleansPbr.Benchmarks.Rig;

internal sealed record Observations
{
    public List<double> PauseMilliseconds { get; init; } = [];

    public long Freed { get; set; }

    public DateTime LastFreedAt { get; set; }

    public long ClientCalls { get; set; }

    public long BunchCalls { get; set; }

    public long DatabaseTrips { get; set; }

    /// <summary>.NET's heap, after a full collection.</summary>
    public long HeapBytes { get; set; }
}

/// <summary>This program as a silo that listens to its own metrics, and answers each line of input with what it saw.</summary>
internal static class WatchedSilo
{
    public const string Argument = "watched-silo";

    private static readonly Lock Gate = new();
    private static Observations seen = new();

    public static HostApplicationBuilder Builder(string postgres, int siloPort, int gatewayPort, bool autoGc)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.UseOrleans(silo =>
            silo.AddPbr(options => (options.Postgres, options.AutoGc) = (postgres, autoGc))
                .UsePbrClustering()
                .ConfigureEndpoints(IPAddress.Loopback, siloPort, gatewayPort)
                .Configure<ClusterOptions>(cluster => cluster.ClusterId = cluster.ServiceId = "pbr")
        );
        return builder;
    }

    public static async Task<int> ServeAsync(string[] arguments)
    {
        var ports = Array.ConvertAll(arguments[1..3], port => int.Parse(port, CultureInfo.InvariantCulture));
        var builder = Builder(arguments[0], ports[0], ports[1], bool.Parse(arguments[3]));
        using var meters = ListenToMeters();
        using var database = new ActivityListener
        {
            ShouldListenTo = source => source.Name == "Npgsql",
            Sample = (ref _) =>
            {
                Note(seen => seen.DatabaseTrips++);
                return ActivitySamplingResult.None;
            },
        };
        if (bool.Parse(arguments[4]))
        {
            ActivitySource.AddActivityListener(database);
            builder.UseOrleans(silo => silo.AddIncomingGrainCallFilter(CountAsync));
            builder.Services.AddSingleton<ClusterPeers>().AddSingleton<IPeers, CountingPeers>();
        }

        using var host = builder.Build();
        await host.StartAsync();
        Console.WriteLine("Ready");
        await Task.Factory.StartNew(Answer, TaskCreationOptions.LongRunning);
        return 0;
    }

    private static void Answer()
    {
        while (Console.ReadLine() is { } weighHeap)
        {
            var report = seen;
            Note(_ => seen = new Observations());
            report.HeapBytes = bool.Parse(weighHeap) ? GC.GetTotalMemory(forceFullCollection: true) : 0;
            Console.WriteLine(JsonSerializer.Serialize(report));
        }
    }

    private static Task CountAsync(IIncomingGrainCallContext call)
    {
        Note(seen => seen.ClientCalls += call.Grain is IStoreGrain ? 1 : 0);
        return call.Invoke();
    }

    private static MeterListener ListenToMeters()
    {
        var meters = new MeterListener
        {
            InstrumentPublished = (instrument, listener) =>
            {
                if (instrument.Name is "pbr.gc.pause" or "pbr.gc.freed")
                {
                    listener.EnableMeasurementEvents(instrument);
                }
            },
        };
        meters.SetMeasurementEventCallback<double>(
            (_, seconds, _, _) => Note(seen => seen.PauseMilliseconds.Add(seconds * 1000))
        );
        meters.SetMeasurementEventCallback<long>(
            (_, freed, _, _) => Note(seen => (seen.Freed, seen.LastFreedAt) = (seen.Freed + freed, DateTime.UtcNow))
        );
        meters.Start();
        return meters;
    }

    private static void Note(Action<Observations> change)
    {
        lock (Gate)
        {
            change(seen);
        }
    }

    // Calls to a bunch of the same silo are no messages, so no filter sees them.
    private sealed class CountingPeers(ClusterPeers peers) : IPeers
    {
        public string Self => peers.Self;

        public Homes Homes => peers.Homes;

        public IBunch Bunch(long number) => Counted(peers.Bunch(number));

        public IBunchTransactions Transacting(long number) => Counted(peers.Transacting(number));

        public ICollector Collector(string silo) => peers.Collector(silo);

        private static T Counted<T>(T bunch)
        {
            Note(seen => seen.BunchCalls++);
            return bunch;
        }
    }
}
