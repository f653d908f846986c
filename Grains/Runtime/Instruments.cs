using System.Diagnostics;
using System.Diagnostics.Metrics;
using OrleansPbr.Errors;

namespace OrleansPbr.Runtime;

/// <summary>The metrics and traces of one silo. Their names are public: dashboards depend on them.</summary>
internal sealed class Instruments
{
    public const string Name = "OrleansPbr";

    private static readonly ActivitySource Traces = new(Name);

    private static readonly InstrumentAdvice<double> Seconds = new()
    {
        HistogramBucketBoundaries = [0.00001, 0.0001, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5, 10],
    };

    private readonly Counter<long> commits;
    private readonly Counter<long> conflicts;
    private readonly Counter<long> freed;
    private readonly Histogram<double> commitDuration;
    private readonly Histogram<double> pauses;

    public Instruments(Meter meter)
    {
        commits = meter.CreateCounter<long>("pbr.commits", "{commit}", "Commits of clients that landed.");
        conflicts = meter.CreateCounter<long>(
            "pbr.conflicts",
            "{commit}",
            "Commits of clients that were refused for a conflict."
        );
        freed = meter.CreateCounter<long>("pbr.gc.freed", "{object}", "Objects freed, by collector.");
        commitDuration = meter.CreateHistogram(
            "pbr.commit.duration",
            "s",
            "From a commit's arrival to its answer.",
            null,
            Seconds
        );
        pauses = meter.CreateHistogram(
            "pbr.gc.pause",
            "s",
            "Turns that collection takes from a bunch: flips, and slices of freeing, acquitting and compaction.",
            null,
            Seconds
        );
        meter.CreateObservableCounter(
            "pbr.gc.scanned",
            () => Counters.Scanned,
            "{object}",
            "Objects looked at by the collectors."
        );
        meter.CreateObservableGauge(
            "pbr.gc.suspects",
            () => SuspectBunches,
            "{bunch}",
            "This silo's bunches with suspects waiting."
        );
        meter.CreateObservableGauge(
            "pbr.horizon.age",
            () => HorizonAge.TotalSeconds,
            "s",
            "How long open snapshots have held the horizon back."
        );
    }

    public CollectionCounters Counters { get; } = new();

    /// <summary>How long ago this silo first saw a commit that the horizon has not passed.</summary>
    public TimeSpan HorizonAge { get; set; }

    /// <summary>As of the collector's last look at the marks.</summary>
    public int SuspectBunches { get; set; }

    public static Activity? Trace(string name) => Traces.StartActivity(name);

    public void CountCommit(Refusal? refusal, TimeSpan duration)
    {
        if (refusal is null)
        {
            commits.Add(1);
        }
        else if (refusal.Kind == RefusalKind.Conflict)
        {
            conflicts.Add(1);
        }

        commitDuration.Record(duration.TotalSeconds);
    }

    public void CountFreed(string collector, long objects) =>
        freed.Add(objects, new KeyValuePair<string, object?>("collector", collector));

    public void CountPause(TimeSpan duration) => pauses.Record(duration.TotalSeconds);
}
