using OrleansPbr.Bunches;
using OrleansPbr.Transactions;

namespace OrleansPbr.Hosting;

/// <summary>
/// The calls of transactions to a bunch that is active on this silo. They take their turns on the grain's own scheduler, and skip
/// Orleans' messages, which cost more than the work.
/// </summary>
internal sealed class NearbyBunch(IBunchTransactions grain, TaskScheduler turns) : IBunchTransactions
{
    public Task<BunchReply> ReadAsync(Snapshot snapshot, BunchRead read) =>
        StartAsync(() => grain.ReadAsync(snapshot, read)).Unwrap();

    public Task<Prepared> PrepareAsync(CommitTicket ticket, BunchChange change, bool isLoad) =>
        StartAsync(() => grain.PrepareAsync(ticket, change, isLoad)).Unwrap();

    public Task<Prepared> PrepareScionsAsync(CommitTicket ticket, ObjectId[] scions) =>
        StartAsync(() => grain.PrepareScionsAsync(ticket, scions)).Unwrap();

    public Task FinishAsync(Guid id, Landing? landing) => StartAsync(() => grain.FinishAsync(id, landing)).Unwrap();

    private Task<T> StartAsync<T>(Func<T> call) =>
        Task.Factory.StartNew(call, default, TaskCreationOptions.DenyChildAttach, turns);
}
