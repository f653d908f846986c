using OrleansPbr.Comparison;
using OrleansPbr.Comparison.Arena;
using OrleansPbr.Comparison.Counting;
using OrleansPbr.Comparison.Hybrids;

namespace OrleansPbr.Tests.Comparison;

/// <summary>The weaknesses that the papers name, each beside the case or the collector that does not have it.</summary>
public sealed class WeaknessTests
{
    [Fact]
    public void Naive_counting_frees_a_live_object_when_a_decrement_overtakes_an_increment()
    {
        Assert.NotEqual(0, LiveFreed(Algorithm.Named("Naive counting"), Scenes.HandOvers(), Fault.Reordering));
        Assert.Equal(0, LiveFreed(Algorithm.Named("Naive counting"), Scenes.HandOvers(), Fault.None));
        Assert.Equal(0, LiveFreed(Algorithm.Named("Acknowledged counting"), Scenes.HandOvers(), Fault.Reordering));
    }

    [Theory]
    [InlineData("Naive counting")]
    [InlineData("Acknowledged counting")]
    [InlineData("Weighted counting")]
    [InlineData("Indirect counting")]
    [InlineData("Reference listing")]
    [InlineData("Copying")]
    [InlineData("Larchant")]
    public void Counting_leaks_a_cycle_across_sites(string name) =>
        Assert.Equal(3, Run(name, Scenes.DroppedRing(), Fault.None).Left);

    [Fact]
    public void Trial_deletion_leaks_cycles_that_refer_to_each_other()
    {
        var cell = Run("Trial deletion", Workloads.CrossSiteCycles(seed: 1), Fault.None);

        // Half of the 16 dropped rings of 6 are plain.
        Assert.Equal((48, 48), (cell.Freed, cell.Left));
    }

    [Theory]
    [InlineData(8, 0)]
    [InlineData(9, 1)]
    [InlineData(17, 2)]
    public void Weights_run_out_into_indirections(int copies, int indirections)
    {
        var sites = new List<WeightedCounting>();
        Site Make()
        {
            sites.Add(new WeightedCounting());
            return sites[^1];
        }

        // A weight of 256 can be halved eight times, and the copy after those needs an indirection.
        var cell = Trial.Run(Algorithm.Of("", Make), Scenes.Copies(copies), Fault.None, seed: 1);

        Assert.Equal(indirections, sites.Sum(site => site.Indirections));
        Assert.Equal((0, 1, 0), (cell.LiveFreed, cell.Freed, cell.Left));
    }

    [Theory]
    [InlineData("Hughes", 0)]
    [InlineData("Stop the world", 0)]
    [InlineData("Mark tree", 0)]
    [InlineData("Groups", 3)]
    [InlineData("Central service", 3)]
    [InlineData("Summarizer 2", 3)]
    [InlineData("OrleansPbr", 3)]
    public void A_failed_site_that_has_no_part_in_a_cycle_stalls_some_collectors_and_not_others(string name, int freedMeanwhile)
    {
        Assert.All([Fault.Pause, Fault.Crash], fault =>
        {
            var cell = Run(name, Scenes.DroppedRing(), fault);
            Assert.Equal((freedMeanwhile, 3), (cell.FreedDuringFault, cell.Freed));
        });
    }

    [Fact]
    public void Larchant_is_unsafe_without_the_union_rule()
    {
        Assert.NotEqual(
            0,
            LiveFreed(new("", trial => new LarchantSites(trial, unionRule: false)), Scenes.HandOvers(), Fault.None)
        );
        Assert.Equal(0, LiveFreed(Algorithm.Named("Larchant"), Scenes.HandOvers(), Fault.None));
    }

    [Fact]
    public void Larchant_is_unsafe_without_causal_order()
    {
        Assert.NotEqual(
            0,
            LiveFreed(new("", trial => new LarchantSites(trial, causalOrder: false)), Scenes.HandOvers(), Fault.Reordering)
        );
        Assert.Equal(0, LiveFreed(Algorithm.Named("Larchant"), Scenes.HandOvers(), Fault.Reordering));
    }

    [Fact]
    public void Algorithm_1_frees_a_rooted_cycle()
    {
        Assert.Equal(2, Run("Summarizer 1", Scenes.RootedRing(), Fault.None).LiveFreed);
        Assert.Equal(0, Run("Summarizer 2", Scenes.RootedRing(), Fault.None).LiveFreed);
    }

    [Fact]
    public void The_summarizer_is_unsafe_without_time_stamps()
    {
        Assert.NotEqual(
            0,
            LiveFreed(Algorithm.Of("", () => new OrleansPbr.Comparison.Hybrids.Summarizer(checksStamps: false)), Scenes.WanderingRoot(), Fault.Reordering)
        );
        Assert.Equal(0, LiveFreed(Algorithm.Named("Summarizer 2"), Scenes.WanderingRoot(), Fault.Reordering));
    }

    private static Cell Run(string name, Workload workload, Fault fault) =>
        Trial.Run(Algorithm.Named(name), workload, fault, seed: 1);

    // A race needs luck, so it gets twenty seeds.
    private static int LiveFreed(Algorithm algorithm, Workload workload, Fault fault) =>
        Enumerable.Range(1, 20).Sum(seed => Trial.Run(algorithm, workload, fault, seed).LiveFreed);
}
