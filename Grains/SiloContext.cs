using System.Diagnostics.Metrics;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using OrleansPbr.Bunches;
using OrleansPbr.Collection;
using OrleansPbr.Salvage;
using OrleansPbr.Storage;
using OrleansPbr.Storage.Checkpoints;
using OrleansPbr.Telemetry;
using OrleansPbr.Transactions;

namespace OrleansPbr;

/// <summary>The other silos and the bunches, as one silo sees them.</summary>
internal interface IPeers
{
    string Self { get; }

    /// <summary>The active silos; never none.</summary>
    Homes Homes { get; }

    IBunch Bunch(long number);

    /// <summary>The same bunch, by a shorter way if there is one.</summary>
    IBunchTransactions Transacting(long number) => Bunch(number);

    ICollector Collector(string silo);
}

/// <summary>All that the protocol's classes are handed. They do no I/O, read no clock and start no thread by other means.</summary>
internal sealed class SiloContext
{
    public SiloContext(
        IJournal journal,
        ICheckpointStore checkpoints,
        IPeers peers,
        TimeProvider time,
        TaskScheduler background,
        Meter meter,
        PbrOptions options,
        int cores,
        int sliceItems = 256,
        ILogger? log = null,
        int? messageLimit = null
    )
    {
        Journal = journal;
        Checkpoints = checkpoints;
        Peers = peers;
        Time = time;
        Background = background;
        Log = log ?? NullLogger.Instance;
        Room = Messages.RoomWithin(messageLimit ?? StoreLimits.MessageBytes);
        Confirmations = new(journal.ConfirmEpochsAsync, background);
        Settlements = new(journal.SettleAsync, background, overtaking: time);
        History = new History(this);
        Horizon = new Horizon(this);
        Instruments = new Instruments(meter, this);
        Damage = new DamageLog(this);
        Collections = new CollectionLog(this);
        Pace = new Pace(this, options.GcBudget, cores, sliceItems);
        Admission = new Admission(options.MaxConcurrentCalls);
    }

    public IJournal Journal { get; }

    public ICheckpointStore Checkpoints { get; }

    public IPeers Peers { get; }

    public TimeProvider Time { get; }

    public TaskScheduler Background { get; }

    public ILogger Log { get; }

    /// <summary>How many bytes fit in a message.</summary>
    public int Room { get; }

    public Batcher<BunchEpoch, bool> Confirmations { get; }

    public Batcher<DoubtfulCommit, CommitOutcome> Settlements { get; }

    public History History { get; }

    public Horizon Horizon { get; }

    /// <summary>A bunch counts towards the memory limit only once it is loaded, so only a few load at a time.</summary>
    public SemaphoreSlim LoadSlots { get; } = new(8);

    public CollectionCounters Counters { get; } = new();

    public CollectionLog Collections { get; }

    public DamageLog Damage { get; }

    public Instruments Instruments { get; }

    public Admission Admission { get; }

    public Pace Pace { get; }

    public bool IsHomeOf(long bunch) => Peers.Homes.Of(bunch) == Peers.Self;

    public Task OffTurnAsync(Action work) =>
        Task.Factory.StartNew(work, CancellationToken.None, TaskCreationOptions.DenyChildAttach, Background);

    public Task<T> OffTurnAsync<T>(Func<T> work) =>
        Task.Factory.StartNew(work, CancellationToken.None, TaskCreationOptions.DenyChildAttach, Background);
}
