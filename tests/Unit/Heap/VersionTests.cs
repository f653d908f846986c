using OrleansPbr.Errors;
using OrleansPbr.Heap;
using OrleansPbr.Inspection;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Heap;

public sealed class VersionTests
{
    [Fact]
    public void A_view_does_not_change_with_later_commits()
    {
        var heap = new TestHeap("in -> a");
        var view = heap.Heap.ViewNow();

        heap.Commit("a -> b -> out");

        Assert.Equal(new BunchCounts(Objects: 1, References: 0, Stubs: 0, Scions: 1), HeapInspection.Count(view));
        Assert.Equal(new BunchCounts(Objects: 2, References: 2, Stubs: 1, Scions: 1), HeapInspection.Count(heap.Heap.ViewNow()));
    }

    [Fact]
    public void What_is_freed_stays_for_older_snapshots_until_a_copy_passes_it()
    {
        var heap = new TestHeap("in -> a; dead -> out");
        heap.Heap.Apply(2, new Effects { Freed = { heap["dead"] }, RemovedStubs = { heap["out"] } }, default);

        var before = HeapCopy.Make(heap.Heap.ViewNow(), horizon: 1, newest: 2);
        var after = HeapCopy.Make(heap.Heap.ViewNow(), horizon: 2, newest: 2);

        Assert.Equal(new BunchCounts(Objects: 2, References: 1, Stubs: 1, Scions: 1), HeapInspection.Count(before.ViewAt(1)));
        Assert.Equal(new BunchCounts(Objects: 1, References: 0, Stubs: 0, Scions: 1), HeapInspection.Count(before.ViewAt(2)));
        Assert.Equal((1, 0, 0L), (after.VersionCount, after.Stubs.Count, after.WasteBytes));
    }

    [Fact]
    public void A_link_that_two_commits_add_exists_from_the_earlier_whichever_is_applied_first()
    {
        var links = new PairEndTable();

        links.Add(new ObjectId(1, 1), BunchHeap.None, timestamp: 9);
        links.Add(new ObjectId(1, 1), BunchHeap.None, timestamp: 5);

        Assert.Equal((1, false, true), (links.Count, links[0].IsAliveAt(4), links[0].IsAliveAt(5)));
    }

    [Fact]
    public void A_suspect_is_cleared_only_if_no_later_commit_has_made_it_one_again()
    {
        var suspects = new SuspectTable();
        var id = new ObjectId(1, 1);
        suspects.Add(id, timestamp: 3);
        suspects.Add(id, timestamp: 8);

        suspects.Clear(id, through: 7);
        Assert.Equal([new Suspect(id, Since: 8)], suspects.View());

        suspects.Clear(id, through: 8);
        Assert.Empty(suspects.View());
    }

    [Fact]
    public void A_version_that_is_older_than_the_newest_of_its_object_breaks_an_invariant()
    {
        var heap = new TestHeap("a");
        heap.Commit("a");

        Assert.Throws<InvariantException>(() => heap.Heap.Apply(1, new Effects { Freed = { heap["a"] } }, default));
    }

    [Fact]
    public void The_audit_finds_a_reference_whose_target_or_stub_is_gone()
    {
        var lacksTarget = new TestHeap("in -> a -> b");
        var lacksStub = new TestHeap("in -> a -> out");
        HeapAudit.CheckReferences(lacksTarget.Heap);
        HeapAudit.CheckReferences(lacksStub.Heap);

        lacksTarget.Heap.Apply(2, new Effects { Freed = { lacksTarget["b"] } }, default);
        lacksStub.Heap.Apply(2, new Effects { RemovedStubs = { lacksStub["out"] } }, default);

        Assert.Throws<InvariantException>(() => HeapAudit.CheckReferences(lacksTarget.Heap));
        Assert.Throws<InvariantException>(() => HeapAudit.CheckReferences(lacksStub.Heap));
    }
}
