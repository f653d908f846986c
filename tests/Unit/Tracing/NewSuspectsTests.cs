using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tracing;

namespace OrleansPbr.Tests.Tracing;

public sealed class NewSuspectsTests
{
    [Theory]
    [InlineData("a: b out", "")]
    [InlineData("a: out b", "")]
    [InlineData("a: out", "b")]
    [InlineData("a:", "b out")]
    [InlineData("a: b out new1; new1: new2; new2:", "")]
    [InlineData("new1: new2; new2: new1", "new1")]
    [InlineData("new1: a; new2:", "new1 new2")]
    public void A_commit_suspects_what_it_unlinks_and_what_it_leaves_unlinked(string writes, string suspects)
    {
        var heap = new TestHeap("in -> a -> b; a -> out");
        var found = new NewSuspects(heap.Heap);

        foreach (var write in writes.Split(';'))
        {
            var ids = Array.ConvertAll(write.Split([':', ' '], StringSplitOptions.RemoveEmptyEntries), name => heap[name]);
            found.NoteWrite(ids[0], heap.Heap.HeadOf(heap.Heap.RowOf(ids[0].Slot)), ids.AsSpan(1));
        }

        Assert.Equal(suspects, heap.NamesOf(found.List()));
    }
}
