using System.Runtime.CompilerServices;
using OrleansPbr.Bunches;
using OrleansPbr.Collection;
using OrleansPbr.Commits;
using OrleansPbr.Concurrency;
using OrleansPbr.Runtime;
using OrleansPbr.Snapshots;
using OrleansPbr.Transactions;

namespace OrleansPbr.Gateways;

/// <summary>What all gateways of one silo share.</summary>
internal sealed record GatewayServices(
    SiloRuntime Runtime,
    History History,
    Horizon Horizon,
    Coordinator Coordinator,
    IBunchDirectory Bunches,
    CollectorServices Collection,
    Admission Admission
)
{
    // How long one transaction of a batch may hold up the answers to the others.
    private static readonly TimeSpan BatchWait = TimeSpan.FromMilliseconds(20);

    /// <summary>Waits until all work of a batch has ended, or for a moment. The caller looks at each task afterwards.</summary>
    public ConfiguredTaskAwaitable WaitForBatch(Task[] batch) => Task.WhenAll(batch).WhenEndedOrAfter(BatchWait, Runtime.Time);

    /// <summary>R13: gives an answer only if the snapshot is still in the history after it was read.</summary>
    public async Task<T> VouchAsync<T>(Snapshot snapshot, Task<T> reading)
    {
        var answer = await reading;
        await History.ConfirmAsync(snapshot.Witness);
        return answer;
    }
}
