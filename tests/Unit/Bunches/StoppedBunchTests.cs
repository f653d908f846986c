using Microsoft.Extensions.Logging;
using OrleansPbr.Bunches;
using OrleansPbr.Errors;
using OrleansPbr.Inspection;
using OrleansPbr.Objects;
using OrleansPbr.Storage;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.Bunches;

public sealed class StoppedBunchTests
{
    [Fact]
    public async Task A_broken_invariant_bars_what_the_bunch_has_prepared_and_it_starts_again_from_the_database()
    {
        await using var cluster = new MemoryCluster();
        var graph = await cluster.BuildAsync("root -> a@root -> b@root");
        var silo = cluster.Silos[0].Context;
        var bunch = silo.Peers.Bunch(graph["a"].Bunch);
        var snapshot = await silo.History.RefreshAsync();
        var (faulty, faultyReply) = await PrepareAsync(bunch, snapshot, graph["a"]);
        var (_, otherReply) = await PrepareAsync(bunch, snapshot, graph["b"]);

        // No commit can land at the timestamp of a snapshot that came before its locks.
        var impossible = new Landing(snapshot.Landmark, faultyReply.Epoch, faultyReply.Serial);
        var error = await Assert.ThrowsAsync<StoreUnavailableException>(() => bunch.FinishAsync(faulty, impossible));

        Assert.Contains("A commit lands above every snapshot", error.Message);
        Assert.IsType<InvariantException>(Assert.Single(cluster.Log, entry => entry.Level == LogLevel.Critical).Exception);
        Assert.Equal(new BunchCounts(Objects: 3, References: 2, Stubs: 0, Scions: 1), await bunch.CountAsync(snapshot));
        Assert.DoesNotContain(true, await silo.Runtime.Journal.ConfirmEpochsAsync([new BunchEpoch(graph["b"].Bunch, otherReply.Epoch)]));
    }

    private static async Task<(Guid Id, PrepareReply Reply)> PrepareAsync(IBunch bunch, Snapshot snapshot, ObjectId written)
    {
        var block = new ObjectBlockWriter(written.Bunch);
        TestGraph.Node().WriteTo(block, written.Slot, isNew: false);
        var ticket = new CommitTicket(Guid.NewGuid(), snapshot, "silo1", TimeSpan.FromHours(1));
        var reply = await bunch.PrepareAsync(ticket, new BunchChange(written.Bunch, block.ToArray(), [], ReadAll: false), false);
        Assert.Null(reply.Refusal);
        return (ticket.Id, reply);
    }
}
