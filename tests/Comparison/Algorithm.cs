using OrleansPbr.Comparison.Arena;
using OrleansPbr.Comparison.Counting;
using OrleansPbr.Comparison.Hybrids;
using OrleansPbr.Comparison.Ours;
using OrleansPbr.Comparison.Tracing;

namespace OrleansPbr.Comparison;

internal sealed record Algorithm(string Name, Func<Trial, IContender> Start)
{
    public static Algorithm[] All { get; } =
    [
        Of("Naive counting", () => new NaiveCounting()),
        Of("Acknowledged counting", () => new AcknowledgedCounting()),
        Of("Weighted counting", () => new WeightedCounting()),
        Of("Indirect counting", () => new IndirectCounting()),
        Of("Trial deletion", () => new TrialDeletion()),
        Of("Reference listing", () => new ReferenceListing()),
        Of("Stop the world", () => new StopTheWorld()),
        Of("Mark tree", () => new MarkTree()),
        Of("Hughes", () => new Hughes()),
        new("Central service", trial => new Sites(trial, () => new CentralService(), spare: 1)),
        Of("Groups", () => new Groups()),
        Of("Copying", () => new Copying()),
        new("Larchant", trial => new LarchantSites(trial)),
        Of("Summarizer 1", () => new NaiveSummarizer()),
        Of("Summarizer 2", () => new Hybrids.Summarizer()),
        new("OrleansPbr", trial => new OurCluster(trial)),
    ];

    public static Algorithm Named(string name) => All.Single(algorithm => algorithm.Name == name);

    public static Algorithm Of(string name, Func<Site> site) => new(name, trial => new Sites(trial, site));
}
