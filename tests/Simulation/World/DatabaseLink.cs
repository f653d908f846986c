using OrleansPbr.Storage;
using OrleansPbr.Storage.Checkpoints;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.World;

/// <summary>A silo's connection to the database. A call can fail before it runs, after it ran, or while it is still on its way.</summary>
internal sealed class DatabaseLink(ICluster cluster, Machine from) : IJournal, ICheckpointStore
{
    private MemoryDatabase Database => cluster.Database;

    public Task WriteAsync(Witness witness, long bunch, long timestamp, byte[] checkpoint) =>
        Do(() => Database.WriteAsync(witness, bunch, timestamp, checkpoint));

    public Task<byte[]?> ReadAsync(long bunch, long timestamp) => Ask(() => Database.ReadAsync(bunch, timestamp));

    public Task<Snapshot> JoinAsync(Witness last) => Ask(() => Database.JoinAsync(last));

    public Task<Snapshot?> ReadSnapshotAsync(Witness witness) => Ask(() => Database.ReadSnapshotAsync(witness));

    public Task<bool?> FindAsync(Landmark landmark) => Ask(() => Database.FindAsync(landmark));

    public Task<GivenLease> TakeLeaseAsync(Witness witness, long above = 0) => Ask(() => Database.TakeLeaseAsync(witness, above));

    public Task<EpochGrant> TakeEpochAsync(Witness witness, long bunch) => Ask(() => Database.TakeEpochAsync(witness, bunch));

    public Task<EpochGrant?> RenewEpochAsync(Witness witness, BunchEpoch held) => Ask(() => Database.RenewEpochAsync(witness, held));

    public Task<bool[]> ConfirmEpochsAsync(IReadOnlyList<BunchEpoch> held) => Ask(() => Database.ConfirmEpochsAsync(held));

    public Task ReleaseEpochAsync(BunchEpoch held) => Do(() => Database.ReleaseEpochAsync(held));

    public Task<CommitOutcome[]> CommitAsync(Witness witness, IReadOnlyList<JournalCommit> batch) =>
        Ask(() => Database.CommitAsync(witness, batch));

    public Task<CommitOutcome[]> SettleAsync(IReadOnlyList<DoubtfulCommit> batch) => Ask(() => Database.SettleAsync(batch));

    public Task ForgetCommitsAsync(Witness witness, long timestamp) => Do(() => Database.ForgetCommitsAsync(witness, timestamp));

    public Task<BunchJournal?> ReadJournalAsync(long bunch) => Ask(() => Database.ReadJournalAsync(bunch));

    public Task<bool> TrimAsync(Witness witness, BunchEpoch held, long checkpoint) =>
        Ask(() => Database.TrimAsync(witness, held, checkpoint));

    public Task<bool> DropAsync(Witness witness, BunchEpoch held, long emptySince) =>
        Ask(() => Database.DropAsync(witness, held, emptySince));

    public Task ClearSuspectsAsync(Witness witness, BunchEpoch held, long through) =>
        Do(() => Database.ClearSuspectsAsync(witness, held, through));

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
                    var working = cluster.IsDatabaseAway
                        ? Task.FromException<T>(new StoreUnavailableException("The database is away."))
                        : work();
                    await Task.WhenAny(working);
                    from.Post(network.Latency(), () => _ = fails || answer.TrySetFromTask(working));
                }));
        }

        return answer.Task;
    }
}
