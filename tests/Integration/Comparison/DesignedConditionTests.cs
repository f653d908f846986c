using OrleansPbr.Comparison;
using OrleansPbr.Comparison.Arena;
using OrleansPbr.Comparison.Hybrids;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Comparison;

/// <summary>Each collector works where its authors said that it would, so none is a straw man.</summary>
public sealed class DesignedConditionTests
{
    [Theory]
    [InlineData("Naive counting", "None Pause", false)]
    [InlineData("Acknowledged counting", "None Reordering Loss", false)]
    [InlineData("Weighted counting", "None Reordering", false)]
    [InlineData("Indirect counting", "None Reordering", false)]
    [InlineData("Trial deletion", "None Reordering", false)]
    [InlineData("Reference listing", "Loss Duplication Reordering Crash", false)]
    [InlineData("Stop the world", "None Reordering", true)]
    [InlineData("Mark tree", "None Reordering", true)]
    [InlineData("Hughes", "None Reordering", true)]
    [InlineData("Central service", "Loss Reordering Crash", true)]
    [InlineData("Groups", "Loss Reordering Crash", true)]
    [InlineData("Copying", "None Reordering", false)]
    [InlineData("Larchant", "None Reordering", false)]
    [InlineData("Summarizer 2", "Loss Reordering Crash", true)]
    public void A_collector_frees_no_live_object_and_all_the_garbage_that_it_is_meant_for(
        string name,
        string faults,
        bool freesCycles
    )
    {
        foreach (var (fault, seed) in faults.Split(' ').Select(Enum.Parse<Fault>).Zip([2, 3, 4, 5]))
        {
            Workload[] withoutCrossSiteCycles = [Workloads.Trees(seed), Workloads.Shared(seed), Workloads.LocalCycles(seed)];
            foreach (var workload in Workloads.All(seed).Append(Scenes.WanderingRoot()).Append(Scenes.HandOvers()))
            {
                var cell = Trial.Run(Algorithm.Named(name), workload, fault, seed);

                Assert.True(cell.LiveFreed == 0, $"{cell}");
                Assert.True(
                    cell.Left == 0 || !(freesCycles || withoutCrossSiteCycles.Any(easy => easy.Name == workload.Name)),
                    $"{cell}"
                );
            }
        }
    }

    [Theory]
    [InlineData("Trial deletion")]
    [InlineData("Summarizer 1")]
    public void A_plain_cycle_across_sites_is_freed(string name)
    {
        var cell = Trial.Run(Algorithm.Named(name), Scenes.DroppedRing(), Fault.None, seed: 1);

        Assert.Equal((0, 3, 0), (cell.LiveFreed, cell.Freed, cell.Left));
    }

    [Fact]
    public void Larchant_moves_the_survivors_and_other_sites_patch_their_pointers()
    {
        var script = new Script();
        var (kept, dropped) = (script.Create(0, site: 1), script.Create(0, site: 1));
        script.EndBuilding();
        script.Drop(0, dropped);
        LarchantSites sites = null!;

        Trial.Run(new Algorithm("", trial => sites = new LarchantSites(trial)), script.Finish(""), Fault.None, seed: 1);

        Assert.NotEqual(0, ((Larchant)sites.All[1]).Places[kept]);
        Assert.Equal(((Larchant)sites.All[1]).Places[kept], ((Larchant)sites.All[0]).Places[kept]);
    }

    [Fact]
    public void Larchant_frees_a_cycle_between_the_bunches_of_one_site_by_a_group_collection()
    {
        var script = new Script();
        var ring = script.Ring(0, 1, 1);
        script.EndBuilding();
        script.Drop(0, ring[0]);

        Assert.NotEqual(ring[0] % 8, ring[1] % 8);
        Assert.Equal(2, Trial.Run(Algorithm.Named("Larchant"), script.Finish(""), Fault.None, seed: 1).Freed);
    }

    [Fact]
    public void Ours_is_clean_in_every_cell_and_the_manual_has_the_tables_of_seed_1()
    {
        var tables = Tables.Run(Algorithm.All, Workloads.All(seed: 1), seed: 1, TextWriter.Null);

        var ours = Array.FindAll(tables.Cells, cell => cell.Algorithm == "OrleansPbr");
        Assert.Equal(30, ours.Length);
        Assert.All(ours, cell => Assert.True(cell is { LiveFreed: 0, Left: 0, Freed: > 0 }, $"{cell}"));
        Assert.Contains(tables.Markdown(), File.ReadAllText(Path.Combine(Programs.Repository, "docs", "comparison.md")));
    }

    [Fact]
    public void An_edge_list_is_a_workload()
    {
        using var folder = new TempFolder();
        File.WriteAllText(folder["edges.csv"], "a,b\nb,c\nc,a\nd,d\nd,e\n");
        var workload = Workloads.FromFile(folder["edges.csv"], columns: null);

        var (ours, counting) = (Run("OrleansPbr"), Run("Weighted counting"));

        Assert.Equal((6, 0), (ours.Freed, ours.Left));
        Assert.Equal((3, 3), (counting.Freed, counting.Left));

        Cell Run(string name) => Trial.Run(Algorithm.Named(name), workload, Fault.None, seed: 1);
    }
}
