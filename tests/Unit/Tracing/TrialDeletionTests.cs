using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tracing;

namespace OrleansPbr.Tests.Tracing;

public sealed class TrialDeletionTests
{
    [Theory]
    [InlineData("in -> a -> b", "")]
    [InlineData("in -> a; b -> c", "b c")]
    [InlineData("in -> a; b -> c -> b", "b c")]
    [InlineData("in -> a -> b; c -> b", "c")]
    [InlineData("a -> a", "a")]
    public void A_sweep_frees_what_no_scion_reaches(string graph, string dead)
    {
        var heap = new TestHeap(graph);

        var sweep = new TrialDeletion(heap.Heap.ViewNow(), [], []);

        Assert.Equal(dead, heap.NamesOf(sweep.Effects.Freed));
    }

    [Fact]
    public void What_survives_the_loss_of_a_holder_becomes_a_suspect()
    {
        var heap = new TestHeap("in -> a -> out1; dead -> a; dead -> out1; dead -> out2");

        var sweep = new TrialDeletion(heap.Heap.ViewNow(), [], []);

        Assert.Equal("a out1 out2", heap.NamesOf(sweep.Effects.Suspects));
        Assert.Equal("out2", heap.NamesOf(sweep.UnheldStubs));
    }

    [Fact]
    public void A_cut_frees_what_only_its_scions_reached()
    {
        var heap = new TestHeap("in1 -> a -> b -> out; in1 -> c; in2 -> c");

        var cut = new TrialDeletion(heap.Heap.ViewNow(), [heap["out"]], [heap.Scion("in1", "a"), heap.Scion("in1", "c")]);

        Assert.False(cut.CutsHeldStub);
        Assert.Equal("a b", heap.NamesOf(cut.Effects.Freed));
        Assert.Equal("out", heap.NamesOf(cut.Effects.RemovedStubs));
        Assert.Equal("c", heap.NamesOf(cut.Effects.Suspects));
    }

    [Fact]
    public void A_cut_of_a_stub_that_a_survivor_holds_is_wrong()
    {
        var heap = new TestHeap("in1 -> a -> out; in2 -> b -> out");

        var cut = new TrialDeletion(heap.Heap.ViewNow(), [heap["out"]], [heap.Scion("in1", "a")]);

        Assert.True(cut.CutsHeldStub);
    }

    [Theory]
    [InlineData("live -> dead", false)]
    [InlineData("dead", false)]
    [InlineData("in3 -> dead", false)]
    [InlineData("live -> out", false)]
    [InlineData("live -> born -> dead", false)]
    [InlineData("live", true)]
    [InlineData("live -> born -> out2", true)]
    [InlineData("in3 -> live", true)]
    public void The_flip_refuses_only_if_something_dead_or_cut_was_used_since_the_view(string meanwhile, bool flips)
    {
        var heap = new TestHeap("in1 -> dead -> out; in2 -> live");
        var cut = new TrialDeletion(heap.Heap.ViewNow(), [heap["out"]], [heap.Scion("in1", "dead")]);

        heap.Commit(meanwhile);

        Assert.Equal(flips, cut.Flip());
    }

    [Fact]
    public void What_a_catch_up_has_read_still_counts_at_the_flip()
    {
        var heap = new TestHeap("dead; in -> live");
        var sweep = new TrialDeletion(heap.Heap.ViewNow(), [], []);
        heap.Commit("live -> dead");

        sweep.CatchUp(heap.Heap.ViewNow());

        Assert.Equal(0, sweep.Unchecked);
        Assert.False(sweep.Flip());
    }
}
