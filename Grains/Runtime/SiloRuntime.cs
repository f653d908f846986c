using Microsoft.Extensions.Logging;
using OrleansPbr.Errors;
using OrleansPbr.Storage;
using OrleansPbr.Storage.Checkpoints;

namespace OrleansPbr.Runtime;

/// <summary>The silos that serve the store, as one silo sees them.</summary>
internal interface IMembers
{
    string Self { get; }

    /// <summary>The active silos; never none.</summary>
    Homes Homes { get; }
}

/// <summary>
/// All that the protocol's classes are handed by the world. They do no I/O, read no clock and start no thread by other means,
/// which is what lets the simulator run them.
/// </summary>
internal sealed class SiloRuntime
{
    public required IJournal Journal { get; init; }

    public required ICheckpointStore Checkpoints { get; init; }

    public required IMembers Members { get; init; }

    public required TimeProvider Time { get; init; }

    public required TaskScheduler Background { get; init; }

    public required ILogger Log { get; init; }

    public required Instruments Instruments { get; init; }

    /// <summary>How many bytes fit in a message.</summary>
    public int Room { get; init; } = MessageLimits.DefaultRoom;

    /// <summary>Whether to check the invariants that cost as much as a whole bunch or commit does. The simulator sets it.</summary>
    public bool Audits { get; init; }

    public Shutdown Shutdown { get; } = new();

    public string Self => Members.Self;

    public Homes Homes => Members.Homes;

    public bool IsHomeOf(long bunch) => Homes.Of(bunch) == Self;

    public Task OffTurnAsync(Action work) =>
        Task.Factory.StartNew(work, CancellationToken.None, TaskCreationOptions.DenyChildAttach, Background);

    public Task<T> OffTurnAsync<T>(Func<T> work) =>
        Task.Factory.StartNew(work, CancellationToken.None, TaskCreationOptions.DenyChildAttach, Background);
}
