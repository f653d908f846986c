using Microsoft.Extensions.Logging;
using OrleansPbr.Bunches;
using OrleansPbr.Composition;
using OrleansPbr.Concurrency;
using OrleansPbr.Runtime;

namespace OrleansPbr.Hosting.Activations;

/// <summary>A bunch in memory, and what other threads may know of it. Only its turns touch the bunch itself.</summary>
internal sealed partial class Resident
{
    private readonly Residency residency;
    private readonly Turns turns;
    private readonly IGrainContext? activation;
    private readonly ILogger log;
    private Task? closing;

    /// <summary>There is no <paramref name="activation"/> for a bunch that is first used while the silo is leaving.</summary>
    public Resident(long number, SiloContext silo, Residency residency, Turns turns, IGrainContext? activation, ILogger log)
    {
        this.residency = residency;
        this.turns = turns;
        this.activation = activation;
        this.log = log;
        Number = number;
        Bunch = new Bunch(number, silo.Bunches, () => Deactivate("The bunch has moved or is gone."));
        Nearby = new NearbyBunch(this, turns);
    }

    public long Number { get; }

    public Bunch Bunch { get; }

    public NearbyBunch Nearby { get; }

    /// <summary>When a call last came as a message, by <see cref="Environment.TickCount64"/>.</summary>
    public long MessagedAt { get; set; }

    public int Calls { get; private set; }

    public long Bytes { get; set; }

    public bool AwaitsScions { get; set; }

    public bool MayNeedUpkeep { get; set; }

    public LinkedListNode<Resident>? Place { get; set; }

    /// <summary>Counts a call that was started on this turn.</summary>
    public Task<T> UseAsync<T>(Task<T> call)
    {
        Calls++;
        if (!call.IsCompleted)
        {
            return EndCallAfterAsync(call);
        }

        EndCall(countsAsUse: true);
        return call;
    }

    public async Task UseAsync(Task call, bool countsAsUse = true)
    {
        Calls++;
        try
        {
            await call;
        }
        finally
        {
            EndCall(countsAsUse);
        }
    }

    public void Deactivate(string why)
    {
        // DeactivateOnIdle would throw for a nearby call that comes after the deactivation.
        activation?.Deactivate(new DeactivationReason(DeactivationReasonCode.ApplicationRequested, why));
        if (residency.IsLeaving)
        {
            // There may be no activation left to close it.
            CloseAsync().RunInBackground(log.BackgroundWorkFailed);
        }
    }

    /// <summary>Stops serving for good. It never fails, and may be called again.</summary>
    public Task CloseAsync() => turns.RunAsync(() => closing ??= CloseOnceAsync());

    private async Task<T> EndCallAfterAsync<T>(Task<T> call)
    {
        try
        {
            return await call;
        }
        finally
        {
            EndCall(countsAsUse: true);
        }
    }

    private void EndCall(bool countsAsUse)
    {
        Calls--;
        residency.Update(this, countsAsUse);
    }

    private async Task CloseOnceAsync()
    {
        residency.Remove(this);
        try
        {
            await Bunch.CloseAsync();
        }
        catch (Exception error)
        {
            LogNotReleased(log, Number, error.Message);
        }
    }

    [LoggerMessage(
        Level = LogLevel.Debug,
        Message = "Bunch {Bunch:x} could not release its epoch, so its next owner counts as a takeover: {Cause}"
    )]
    private static partial void LogNotReleased(ILogger log, long bunch, string cause);
}
