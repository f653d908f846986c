using OrleansPbr.Heap;
using OrleansPbr.Inspection;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>Serves the reads of one bunch, each at its snapshot.</summary>
internal sealed class Reading(Ownership ownership, BunchServices services)
{
    public Task<BunchReply> ReadAsync(Snapshot snapshot, BunchRead read)
    {
        services.Throttle.NoteClientCall();
        return ownership.UseAsync(snapshot, commit => MustWaitFor(commit, snapshot, read), state =>
        {
            var reply = new ReadReply(state.ViewAt(snapshot), state.Locks, read, RoomWithin(read.Room));
            return reply.Build();
        });
    }

    public Task<BunchPage> ScanAsync(Snapshot snapshot, long fromSlot, int room) =>
        InspectAsync(snapshot, view => HeapInspection.Scan(view, fromSlot, RoomWithin(room)));

    public Task<BunchCounts> CountAsync(Snapshot snapshot) => InspectAsync(snapshot, HeapInspection.Count);

    public Task<Holders> FindHoldersAsync(Snapshot snapshot, ObjectId target) =>
        InspectAsync(snapshot, view => HeapInspection.FindHolders(view, target));

    // R3: a read waits for write locks whose commit may lie at or before its snapshot.
    private static bool MustWaitFor(PreparedCommit commit, Snapshot snapshot, BunchRead read) =>
        commit.MayLandBy(snapshot.Timestamp)
        && commit.Written.Count > 0
        && (commit.Written.Overlaps(read.Missing) || commit.Written.Overlaps(read.Held));

    private int RoomWithin(int clientRoom) => Math.Min(clientRoom, services.Runtime.Room);

    private async Task<T> InspectAsync<T>(Snapshot snapshot, Func<HeapView, T> inspect)
    {
        var view = await ownership.UseWholeAsync(snapshot, state => state.ViewAt(snapshot));
        return await services.Runtime.OffTurnAsync(() => inspect(view));
    }
}
