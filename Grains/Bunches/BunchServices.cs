using System.Diagnostics.CodeAnalysis;
using OrleansPbr.Concurrency;
using OrleansPbr.Runtime;
using OrleansPbr.Snapshots;
using OrleansPbr.Storage;

namespace OrleansPbr.Bunches;

/// <summary>What all bunches of one silo share.</summary>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore never makes a wait handle.")]
internal sealed class BunchServices(SiloRuntime runtime, History history, Horizon horizon, Throttle throttle)
{
    public SiloRuntime Runtime => runtime;

    public History History => history;

    public Horizon Horizon => horizon;

    public Throttle Throttle => throttle;

    public LockDeadlines Deadlines { get; } = new(runtime);

    public DamagedBunches Damage { get; } = new(runtime);

    public TakeoverReports Takeovers { get; } = new(runtime);

    /// <summary>Asks the database whether an epoch is still current.</summary>
    public Batcher<BunchEpoch, bool> Confirmations { get; } = new(runtime.Journal.ConfirmEpochsAsync, runtime.Background);

    /// <summary>A bunch counts towards the memory limit only once it is recovered, so only a few recover at a time.</summary>
    public SemaphoreSlim RecoverySlots { get; } = new(8);

    /// <summary>Whether a bulk load that may still be open has written to the bunch. Its objects are not linked to a root yet.</summary>
    public bool IsInBulkLoad(BunchState state) => state.BulkLoadedAt > horizon.Line.BulkLoadsEnded;
}
