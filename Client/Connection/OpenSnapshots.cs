using OrleansPbr.Transactions;

namespace OrleansPbr.Connection;

/// <summary>A snapshot that a transaction reads at.</summary>
internal sealed class OpenSnapshot(Snapshot snapshot, OpenSnapshots owner, TimeProvider time) : IDisposable
{
    public Snapshot Snapshot => snapshot;

    public long UsedAt { get; private set; } = time.GetTimestamp();

    public void Touch() => UsedAt = time.GetTimestamp();

    public void Dispose() => owner.Close(this);
}

/// <summary>
/// Begins a client's snapshots, and holds the horizon at the oldest that is open. All calls about the hold go one at a time,
/// so none can overtake another, and concurrent begins share one.
/// </summary>
internal sealed class OpenSnapshots
{
    private static readonly TimeSpan Tick = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan RenewEvery = TimeSpan.FromSeconds(3);

    private readonly ClientContext client;
    private readonly Batcher<bool, OpenSnapshot?> lane;
    private readonly HashSet<OpenSnapshot> open = [];
    private long? held;
    private long heldAt;
    private bool renewing;

    public OpenSnapshots(ClientContext client, TaskScheduler background)
    {
        this.client = client;
        lane = new(SendAsync, background);
    }

    public async Task<OpenSnapshot> BeginAsync(CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        var beginning = lane.SendAsync(true);
        try
        {
            return (await beginning.WaitAsync(cancellationToken))!;
        }
        catch (OperationCanceledException)
        {
            _ = CloseWhenBegunAsync(beginning);
            throw;
        }
    }

    /// <summary>Tells the store at once which snapshots are still open. A failure only leaves the old hold to expire.</summary>
    public Task ReportAsync() => Task.WhenAny(lane.SendAsync(false));

    public void Close(OpenSnapshot snapshot)
    {
        lock (open)
        {
            open.Remove(snapshot);
        }
    }

    public Task CloseAllAsync()
    {
        lock (open)
        {
            open.Clear();
        }

        return ReportAsync();
    }

    private static async Task CloseWhenBegunAsync(Task<OpenSnapshot?> beginning) => (await beginning)?.Dispose();

    private long? Oldest()
    {
        lock (open)
        {
            return open.Where(snapshot => client.Time.GetElapsedTime(snapshot.UsedAt) < client.Options.IdleTransactionTimeout)
                .Min(snapshot => (long?)snapshot.Snapshot.Timestamp);
        }
    }

    private async Task<OpenSnapshot?[]> SendAsync(IReadOnlyList<bool> begins)
    {
        var oldest = Oldest();
        if (!begins.Contains(true))
        {
            if (oldest != held || (held is not null && client.Time.GetElapsedTime(heldAt) >= RenewEvery))
            {
                await client.Line.CallOnceAsync(async store =>
                {
                    await store.HoldAsync(oldest);
                    return true;
                });
                (held, heldAt) = (oldest, client.Time.GetTimestamp());
            }

            return new OpenSnapshot?[begins.Count];
        }

        var snapshot = await client.Line.CallAsync(store => store.BeginAsync(oldest), CancellationToken.None);
        (held, heldAt) = (oldest ?? snapshot.Timestamp, client.Time.GetTimestamp());
        OpenSnapshot?[] begun = [.. begins.Select(begin => begin ? new OpenSnapshot(snapshot, this, client.Time) : null)];
        lock (open)
        {
            open.UnionWith(begun.OfType<OpenSnapshot>());
        }

        if (!renewing)
        {
            renewing = true;
            _ = RenewAsync();
        }

        return begun;
    }

    private async Task RenewAsync()
    {
        while (!client.Line.IsClosed)
        {
            await Task.Delay(Tick, client.Time);
            await ReportAsync();
        }
    }
}
