using OrleansPbr.Heap;
using OrleansPbr.Objects;

namespace OrleansPbr.Tests.Heap;

public sealed class HeapTests
{
    private const long Bunch = 7;

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void Every_version_of_any_size_reads_back_before_and_after_a_copy(int seed)
    {
        var (random, heap) = (new Random(seed), new BunchHeap(Bunch, floor: 0));
        var states = new List<Dictionary<long, (byte[] Payload, ObjectId[] Targets)>> { new() };
        for (var timestamp = 1; timestamp <= 20; timestamp++)
        {
            var block = new ObjectBlockWriter(Bunch);
            states.Add(new(states[^1]));
            foreach (var slot in Enumerable.Range(0, 100).Select(_ => random.NextInt64(1500) << (seed * 20)).Distinct())
            {
                var payload = new byte[random.GetItems([0, 1, 3, 70, 4095, 4096, 4097, 40_000], 1)[0]];
                random.NextBytes(payload);
                ObjectId[] targets = [.. Enumerable.Range(0, random.Next(4)).Select(_ => new ObjectId(Bunch, random.Next(1500)))];
                block.Write(slot, 0, "any", payload, targets);
                states[^1][slot] = (payload, targets);
            }

            heap.Apply(timestamp, new Effects(), block.ToArray());
        }

        foreach (var each in (BunchHeap[])[heap, HeapCopy.Make(heap.ViewNow(), horizon: 10, newest: 20)])
        {
            foreach (var view in Enumerable.Range(10, 11).Select(timestamp => each.ViewAt(timestamp)))
            {
                Assert.Equal(states[(int)view.Timestamp].Keys.Order(), view.RowsFrom(0).Select(each.SlotOf));
                foreach (var (slot, (payload, targets)) in states[(int)view.Timestamp])
                {
                    var version = view.VersionOf(each.RowOf(slot));
                    Assert.True(each.PayloadOf(version).SequenceEqual(payload));
                    Assert.Equal(targets, each.EdgesOf(version).ToArray().Select(each.TargetOf));
                }
            }
        }
    }

    [Fact]
    public void The_slices_of_a_cut_add_up_to_it_in_order()
    {
        static IEnumerable<ObjectId> Ids(int first, int count) =>
            Enumerable.Range(first, count).Select(slot => new ObjectId(Bunch, slot));
        var cut = new Effects();
        cut.RemovedStubs.AddRange(Ids(0, 3));
        cut.Freed.AddRange(Ids(10, 9));
        cut.Suspects.AddRange(Ids(30, 1));

        var slices = cut.Slices(4).ToList();

        Assert.Equal([4, 4, 4, 1], slices.Select(slice => slice.RemovedStubs.Count + slice.Freed.Count + slice.Suspects.Count));
        Assert.Equal(cut.RemovedStubs, slices.SelectMany(slice => slice.RemovedStubs));
        Assert.Equal(cut.Freed, slices.SelectMany(slice => slice.Freed));
        Assert.Equal(cut.Suspects, slices[^1].Suspects);
    }
}
