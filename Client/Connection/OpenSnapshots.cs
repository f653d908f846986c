using OrleansPbr.Transactions;

namespace OrleansPbr.Connection;

/// <summary>A snapshot that a transaction reads at.</summary>
internal sealed class OpenSnapshot(Snapshot snapshot, OpenSnapshots owner, TimeProvider time) : IDisposable
{
    public Snapshot Snapshot => snapshot;

    public long UsedAt { get; private set; } = time.GetTimestamp();

    public bool IsLoad { get; set; }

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
    private readonly Batcher<Request, OpenSnapshot?> lane;
    private readonly HashSet<OpenSnapshot> open = [];
    private Hold? held;
    private long heldAt;
    private bool renewing;

    public OpenSnapshots(ClientContext client, TaskScheduler background)
    {
        this.client = client;
        lane = new(SendAsync, background);
    }

    private enum Request
    {
        Begin,
        Report,
        AnnounceLoad,
    }

    /// <summary>A snapshot that also keeps the collectors off what a bulk load commits after it.</summary>
    public async Task<OpenSnapshot> BeginLoadAsync(CancellationToken cancellationToken)
    {
        var snapshot = await BeginAsync(cancellationToken);
        try
        {
            snapshot.IsLoad = true;
            await lane.SendAsync(Request.AnnounceLoad).WaitAsync(cancellationToken);
            return snapshot;
        }
        catch
        {
            snapshot.Dispose();
            throw;
        }
    }

    public async Task<OpenSnapshot> BeginAsync(CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        var beginning = lane.SendAsync(Request.Begin);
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
    public Task ReportAsync() => Task.WhenAny(lane.SendAsync(Request.Report));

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

    private Hold? Needed()
    {
        lock (open)
        {
            var used = open.Where(snapshot => client.Time.GetElapsedTime(snapshot.UsedAt) < client.Options.IdleTransactionTimeout)
                .ToList();
            return used.Count == 0
                ? null
                : new Hold(
                    used.Min(snapshot => snapshot.Snapshot.Timestamp),
                    used.Min(snapshot => snapshot.IsLoad ? snapshot.Snapshot.Timestamp : (long?)null)
                );
        }
    }

    private async Task<OpenSnapshot?[]> SendAsync(IReadOnlyList<Request> requests)
    {
        var needed = Needed();
        var (announces, begins) = (requests.Contains(Request.AnnounceLoad), requests.Contains(Request.Begin));
        if (announces || (!begins && (needed != held || (held is not null && client.Time.GetElapsedTime(heldAt) >= RenewEvery))))
        {
            async Task<bool> HoldAsync(IStoreGrain store)
            {
                await store.HoldAsync(needed, shareNow: announces);
                return true;
            }

            await (announces ? client.Line.CallAsync(HoldAsync, CancellationToken.None) : client.Line.CallOnceAsync(HoldAsync));
            (held, heldAt) = (needed, client.Time.GetTimestamp());
        }

        if (!begins)
        {
            return new OpenSnapshot?[requests.Count];
        }

        var snapshot = await client.Line.CallAsync(store => store.BeginAsync(needed), CancellationToken.None);
        (held, heldAt) = (needed ?? new Hold(snapshot.Timestamp), client.Time.GetTimestamp());
        OpenSnapshot?[] begun =
        [
            .. requests.Select(request => request == Request.Begin ? new OpenSnapshot(snapshot, this, client.Time) : null),
        ];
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
