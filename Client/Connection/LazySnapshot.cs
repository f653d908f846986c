using OrleansPbr.Concurrency;
using OrleansPbr.Transactions;

namespace OrleansPbr.Connection;

/// <summary>The snapshot of one transaction. Unless it is given one, the first read takes it, in the same round trip.</summary>
internal sealed class LazySnapshot(ClientContext client, OpenSnapshot? open) : IDisposable
{
    private readonly Lock gate = new();
    private volatile OpenSnapshot? open = open;
    private Task<BunchReply[]?>? taking;
    private bool disposed;

    public bool IsTaken => open is not null;

    public OpenSnapshot Open => open ?? throw new InvalidOperationException("The snapshot has not been taken.");

    public Snapshot Value => Open.Snapshot;

    public void Touch() => open?.Touch();

    /// <summary>Gives the replies to the reads if those went along, and else null.</summary>
    public async ValueTask<BunchReply[]?> TakeAsync(BunchRead[] reads, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        Task<BunchReply[]?> shared;
        bool isFirst;
        lock (gate)
        {
            if (IsTaken)
            {
                return null;
            }

            isFirst = taking is null or { IsCompleted: true };
            if (isFirst)
            {
                taking = BeginAsync(reads);
            }

            shared = taking!;
        }

        var replies = await shared.WaitOrAbandonAsync(client.LogAbandoned, cancellationToken);
        return isFirst ? replies : null;
    }

    public void Dispose()
    {
        lock (gate)
        {
            disposed = true;
            taking = null;
            open?.Dispose();
        }
    }

    private async Task<BunchReply[]?> BeginAsync(BunchRead[] reads)
    {
        var (snapshot, replies) = await client.Snapshots.BeginAsync(reads);
        lock (gate)
        {
            open = snapshot;
            if (disposed)
            {
                snapshot.Dispose();
            }
        }

        return replies;
    }
}
