using OrleansPbr.Heap;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tracing;

namespace OrleansPbr.Tests.Tracing;

public sealed class InhumationTests
{
    [Theory]
    [InlineData("in -> a -> b -> c -> out", 1)]
    [InlineData("in -> a -> b; a -> c -> d", 1)]
    [InlineData("in -> a -> b -> c -> a", 1)]
    [InlineData("in1 -> a -> b; in2 -> b", 2)]
    [InlineData("in1 -> a -> c; in2 -> b -> c -> d", 3)]
    public void Objects_that_live_and_die_together_become_one_part(string graph, int parts)
    {
        var summary = Inhumation.Summarize(new TestHeap(graph).Heap.ViewNow(), []);

        Assert.Equal(parts, summary.Nodes - summary.Scions.Length - summary.Stubs.Length);
    }

    [Theory]
    [InlineData("in1", "a", "out1 out3")]
    [InlineData("in2", "b", "out2 out3")]
    public void A_summary_keeps_which_stubs_each_scion_reaches(string source, string target, string stubs)
    {
        var heap = new TestHeap("in1 -> a -> out1; in2 -> b -> out2; a -> c; b -> c -> d -> c; d -> out3; dead -> out4");
        var summary = Inhumation.Summarize(heap.Heap.ViewNow(), []);

        var reached = new List<int> { summary.FindScion(heap.Scion(source, target)) };
        for (var next = 0; next < reached.Count; next++)
        {
            reached.AddRange(summary.Held.Of(reached[next]));
        }

        Assert.Equal(stubs, heap.NamesOf(reached.Where(summary.IsStub).Distinct().Select(summary.TargetOfStub)));
    }

    [Fact]
    public void A_summary_leaves_out_what_came_after_its_view()
    {
        var heap = new TestHeap("in -> a");
        heap.Commit("a -> out");

        var summary = Inhumation.Summarize(heap.Heap.ViewAt(1), [new Suspect(heap["a"], Since: 1), new Suspect(heap["out"], Since: 2)]);

        Assert.Empty(summary.Stubs);
        Assert.Equal("a", heap.NamesOf(summary.Suspects));
    }
}
