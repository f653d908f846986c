using Orleans.Concurrency;
using OrleansPbr.Commits;
using OrleansPbr.Inspection;
using OrleansPbr.Summarizer;

namespace OrleansPbr.Collection;

/// <summary>What silos ask of a silo's collector.</summary>
[Alias("pbr.ICollector")]
internal interface ICollector
{
    /// <summary>Looks at the silo's suspects: all of them if <paramref name="asked"/>, else those that are due.</summary>
    [Alias("Pass"), ResponseTimeout("1.00:00:00")]
    Task<PassOutcome> PassAsync(bool asked);

    /// <summary>
    /// A pass of a full collection, which is asking <paramref name="silos"/>. The outcome counts all that this silo has freed for
    /// that collection, since a client that changes its gateway starts it again there.
    /// </summary>
    [Alias("PassFor"), ResponseTimeout("1.00:00:00")]
    Task<PassOutcome> PassForAsync(Guid collection, string[] silos);

    [Alias("ShareHorizon"), ResponseTimeout("00:00:10")]
    Task ShareHorizonAsync();

    /// <summary>Compacts the silo's bunches that are marked as wasteful, and if <paramref name="asked"/> all where it helps.</summary>
    [Alias("Compact"), ResponseTimeout("1.00:00:00")]
    Task CompactAsync(bool asked);

    [Alias("Recall"), ResponseTimeout("00:00:03")]
    Task<CollectionReport> RecallAsync();

    /// <summary>The Graph Summarizer's cycle detection message.</summary>
    [Alias("Detect"), OneWay]
    Task DetectAsync(Initiative initiative);

    /// <inheritdoc cref="GraphSummarizer.Probe"/>
    [Alias("Probe"), ResponseTimeout("00:00:03")]
    Task<Whereabouts> ProbeAsync(Guid initiative);

    /// <inheritdoc cref="GraphSummarizer.ReleaseAsync"/>
    [Alias("Release"), ResponseTimeout("01:00:00")]
    Task<Pair[]> ReleaseAsync(Guid initiative);
}

/// <summary>Finds the collector of each silo, and through it that silo's summarizer.</summary>
internal interface ICollectorDirectory : ISummarizerPeers
{
    ICollector Collector(string silo);

    Task ISummarizerPeers.SendAsync(string silo, Initiative initiative) => Collector(silo).DetectAsync(initiative);

    Task<Whereabouts> ISummarizerPeers.ProbeAsync(string silo, Guid initiative) => Collector(silo).ProbeAsync(initiative);

    Task<Pair[]> ISummarizerPeers.ReleaseAsync(string silo, Guid initiative) => Collector(silo).ReleaseAsync(initiative);
}

/// <summary>What a pass did. <paramref name="Trouble"/> says why it left something undecided that another pass may settle.</summary>
[GenerateSerializer, Immutable, Alias("pbr.PassOutcome")]
internal readonly record struct PassOutcome(Freed Freed, bool Changed, string? Trouble)
{
    /// <summary>From a pass of a full collection: one line for each damaged bunch that its silo knows of.</summary>
    [Id(0)]
    public string[]? Damage { get; init; }

    public static PassOutcome operator +(PassOutcome left, PassOutcome right) =>
        new(left.Freed + right.Freed, left.Changed || right.Changed, left.Trouble ?? right.Trouble);

    public static PassOutcome Troubled(string? trouble) => new(default, Changed: false, trouble);
}
