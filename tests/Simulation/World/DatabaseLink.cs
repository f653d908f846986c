using OrleansPbr.Storage;
using OrleansPbr.Storage.Checkpoints;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.World;

/// <summary>A silo's connection to the database. A call can fail before it runs, after it ran, or while it is still on its way.</summary>
internal sealed class DatabaseLink(ICluster cluster, Machine from) : IJournal, ICheckpointStore
{
    private MemoryDatabase Database => cluster.Database;

    public Task WriteAsync(long bunch, long timestamp, byte[] checkpoint) =>
        Do(() => Database.WriteAsync(bunch, timestamp, checkpoint));

    public Task<byte[]?> ReadAsync(long bunch, long timestamp) => Ask(() => Database.ReadAsync(bunch, timestamp));

    public Task<Snapshot> ReadSnapshotAsync() => Ask(Database.ReadSnapshotAsync);

    public Task<long> TakeLeaseAsync(long above = 0) => Ask(() => Database.TakeLeaseAsync(above));

    public Task<Tenancy> TakeEpochAsync(long bunch) => Ask(() => Database.TakeEpochAsync(bunch));

    public Task<Tenancy?> RenewEpochAsync(BunchEpoch held) => Ask(() => Database.RenewEpochAsync(held));

    public Task<bool[]> ConfirmEpochsAsync(IReadOnlyList<BunchEpoch> held) => Ask(() => Database.ConfirmEpochsAsync(held));

    public Task ReleaseEpochAsync(BunchEpoch held) => Do(() => Database.ReleaseEpochAsync(held));

    public Task<CommitOutcome[]> CommitAsync(IReadOnlyList<JournalCommit> batch) => Ask(() => Database.CommitAsync(batch));

    public Task<CommitOutcome> SettleAsync(Guid id, long snapshot) => Ask(() => Database.SettleAsync(id, snapshot));

    public Task ForgetCommitsAsync(long snapshot) => Do(() => Database.ForgetCommitsAsync(snapshot));

    public Task<BunchLog?> ReadLogAsync(long bunch) => Ask(() => Database.ReadLogAsync(bunch));

    public Task<bool> TrimAsync(BunchEpoch held, long checkpoint) => Ask(() => Database.TrimAsync(held, checkpoint));

    public Task<bool> DropAsync(BunchEpoch held, long emptySince) => Ask(() => Database.DropAsync(held, emptySince));

    public Task ClearSuspectsAsync(BunchEpoch held, long through) => Do(() => Database.ClearSuspectsAsync(held, through));

    public Task<IReadOnlyList<MarkedBunch>> ListMarkedAsync(long horizon) => Ask(() => Database.ListMarkedAsync(horizon));

    public Task<IReadOnlyList<StoredBunch>> ListBunchesAsync() => Ask(Database.ListBunchesAsync);

    public Task<IReadOnlyList<HorizonNote>> ShareHorizonAsync(string silo, Hold? hold, TimeSpan lifetime) =>
        Ask(() => Database.ShareHorizonAsync(silo, hold, lifetime));

    public Task ReclaimSpaceAsync() => Do(Database.ReclaimSpaceAsync);

    private Task<bool> Do(Func<Task> work) =>
        Ask(async () =>
        {
            await work();
            return true;
        });

    private Task<T> Ask<T>(Func<Task<T>> work)
    {
        var (timeline, network, answer) = (cluster.Timeline, cluster.Network, new TaskCompletionSource<T>());
        var fails = timeline.Chance(network.Faults.DatabaseError);
        if (fails)
        {
            from.Post(network.Latency(), () => answer.SetException(new StoreUnavailableException("The database failed.")));
        }

        if (!fails || timeline.Chance(0.7))
        {
            cluster.DatabaseMachine.Post(network.Latency(), () => cluster.DatabaseMachine.StartAsync(async () =>
                {
                    var result = await work();
                    from.Post(network.Latency(), () => _ = fails || answer.TrySetResult(result));
                }));
        }

        return answer.Task;
    }
}
