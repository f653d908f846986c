using Orleans.Concurrency;
using Orleans.GrainDirectory;
using OrleansPbr.Collection;
using OrleansPbr.Collection.Summarizer;
using OrleansPbr.Hosting;
using OrleansPbr.Inspection;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

[Alias("pbr.IBunchGrain")]
internal interface IBunchGrain : IBunch, IGrainWithIntegerKey;

/// <summary>Gives a <see cref="Bunch"/> its turns. Bunch 0 is the root grain.</summary>
[Reentrant, GrainType(TypeName), GrainDirectory(ComputedDirectory.Name)]
internal sealed class BunchGrain(SiloContext silo, Residency residency, SiloOnlyCalls guard)
    : Grain,
        IBunchGrain,
        IIncomingGrainCallFilter
{
    public const string TypeName = "pbr.bunch";

    private Resident resident = null!;

    public Task Invoke(IIncomingGrainCallContext context)
    {
        resident.MessagedAt = Environment.TickCount64;
        return guard.CheckAsync(context);
    }

    public override Task OnActivateAsync(CancellationToken cancellationToken)
    {
        var number = this.GetPrimaryKeyLong();
        var nearby = new NearbyBunch(this, TaskScheduler.Current);

        // DeactivateOnIdle would throw for a nearby call that comes after the deactivation.
        var bunch = new Bunch(number, silo, () => resident.Deactivate("The bunch has moved or is gone."));
        resident = residency.Admit(new Resident(number, bunch, GrainContext, nearby));
        return Task.CompletedTask;
    }

    public override Task OnDeactivateAsync(DeactivationReason reason, CancellationToken cancellationToken)
    {
        residency.Remove(resident);

        // An epoch that was not released only makes the next owner a takeover.
        return Task.WhenAny(resident.Bunch.CloseAsync());
    }

    public Task<BunchReply> ReadAsync(Snapshot snapshot, BunchRead read) => UseAsync(resident.Bunch.ReadAsync(snapshot, read));

    public Task<BunchPage> ScanAsync(Snapshot snapshot, long fromSlot) => UseAsync(resident.Bunch.ScanAsync(snapshot, fromSlot));

    public Task<BunchCounts> CountAsync(Snapshot snapshot) => UseAsync(resident.Bunch.CountAsync(snapshot));

    public Task<Holders> FindHoldersAsync(Snapshot snapshot, ObjectId target) =>
        UseAsync(resident.Bunch.FindHoldersAsync(snapshot, target));

    public Task<Prepared> PrepareAsync(CommitTicket ticket, BunchChange change, bool isLoad) =>
        UseAsync(resident.Bunch.PrepareAsync(ticket, change, isLoad));

    public Task<Prepared> PrepareScionsAsync(CommitTicket ticket, ObjectId[] scions) =>
        UseAsync(resident.Bunch.PrepareScionsAsync(ticket, scions));

    public Task<Prepared> PrepareCutAsync(CommitTicket ticket, ObjectId[] stubs, ObjectId[] scions) =>
        UseAsync(resident.Bunch.PrepareCutAsync(ticket, stubs, scions));

    public Task FinishAsync(Guid id, Landing? landing) => UseAsync(Done(resident.Bunch.FinishAsync(id, landing)));

    public Task<BunchSummary?> SummarizeAsync(Snapshot snapshot) => UseAsync(resident.Bunch.SummarizeAsync(snapshot));

    public Task<int> AcquitAsync(Snapshot snapshot, ObjectId[] reachable) =>
        UseAsync(resident.Bunch.AcquitAsync(snapshot, reachable));

    public Task TendAsync(CompactionCause cause) => UseAsync(Done(resident.Bunch.TendAsync(cause)), countsAsUse: false);

    private static async Task<bool> Done(Task work)
    {
        await work;
        return true;
    }

    private async Task<T> UseAsync<T>(Task<T> call, bool countsAsUse = true)
    {
        resident.Calls++;
        try
        {
            return await call;
        }
        finally
        {
            resident.Calls--;
            residency.Update(resident, countsAsUse);
        }
    }
}
