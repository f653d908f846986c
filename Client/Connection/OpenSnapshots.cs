using OrleansPbr.Transactions;

namespace OrleansPbr.Connection;

/// <summary>A snapshot that a transaction reads at.</summary>
internal sealed class OpenSnapshot(Snapshot snapshot, Era era, OpenSnapshots owner, TimeProvider time) : IDisposable
{
    public Snapshot Snapshot => snapshot;

    public Era Era => era;

    public long UsedAt { get; private set; } = time.GetTimestamp();

    public bool IsLoad { get; set; }

    public void Touch() => UsedAt = time.GetTimestamp();

    public void Dispose() => owner.Close(this);
}

/// <summary>A snapshot, with the replies to the reads that rode along if they came in time.</summary>
internal readonly record struct Begun(OpenSnapshot Snapshot, BunchReply[]? Replies);

/// <summary>
/// Begins a client's snapshots, and holds the horizon at the oldest that is open. All calls about the hold go one at a time,
/// so none can overtake another, and concurrent begins share one.
/// </summary>
internal sealed class OpenSnapshots
{
    private static readonly TimeSpan Tick = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan RenewEvery = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan SurelyHeldFor = TimeSpan.FromSeconds(10);

    // The store forgets a snapshot a minute after the horizon has passed it, and an idle client's era would end with that.
    private static readonly TimeSpan KeepEraEvery = TimeSpan.FromSeconds(20);

    private readonly ClientContext client;
    private readonly Batcher<Request, Begun> lane;
    private readonly HashSet<OpenSnapshot> open = [];
    private Hold? held;
    private long heldAt;
    private long begunAt;
    private volatile bool hasLetGo;
    private bool renewing;

    public OpenSnapshots(ClientContext client, TaskScheduler background)
    {
        this.client = client;
        lane = new(SendAsync, background, weigh: request => request.Bytes, room: () => client.Line.Room);
    }

    private enum Purpose
    {
        Begin,
        KeepEra,
        Report,
        AnnounceLoad,
    }

    /// <summary>Whether the horizon may have passed the client's newest snapshot.</summary>
    public bool MayBeForgotten => hasLetGo || client.Time.GetElapsedTime(Volatile.Read(ref heldAt)) > SurelyHeldFor;

    /// <summary>A snapshot whose era has ids.</summary>
    public async Task<OpenSnapshot> BeginWritingAsync(CancellationToken cancellationToken)
    {
        while (true)
        {
            var stocked = await client.Leases.StockAsync(cancellationToken);
            var snapshot = await BeginAsync(cancellationToken);
            if (snapshot.Era == stocked)
            {
                return snapshot;
            }

            snapshot.Dispose();
        }
    }

    /// <summary>A snapshot that also keeps the collectors off what a bulk load commits after it.</summary>
    public async Task<OpenSnapshot> BeginLoadAsync(CancellationToken cancellationToken)
    {
        var snapshot = await BeginWritingAsync(cancellationToken);
        try
        {
            snapshot.IsLoad = true;
            await client.Batches.SendAsync(lane, new Request(Purpose.AnnounceLoad, [])).WaitAsync(cancellationToken);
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
        var beginning = BeginAsync(firstReads: []);
        try
        {
            return (await beginning.WaitAsync(cancellationToken)).Snapshot;
        }
        catch (OperationCanceledException)
        {
            _ = CloseWhenBegunAsync(beginning);
            throw;
        }
    }

    public Task<Begun> BeginAsync(BunchRead[] firstReads) =>
        client.Batches.SendAsync(lane, new Request(Purpose.Begin, firstReads));

    /// <summary>Tells the store at once which snapshots are still open. A failure only leaves the old hold to expire.</summary>
    public Task ReportAsync() => Task.WhenAny(client.Batches.SendAsync(lane, new Request(Purpose.Report, [])));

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

    private static async Task CloseWhenBegunAsync(Task<Begun> beginning) => (await beginning).Snapshot.Dispose();

    private Hold? Needed()
    {
        lock (open)
        {
            var used = open.Where(IsInUse).ToList();
            return used.Count == 0
                ? null
                : new Hold(
                    used.Min(snapshot => snapshot.Snapshot.Timestamp),
                    used.Min(snapshot => snapshot.IsLoad ? snapshot.Snapshot.Timestamp : (long?)null)
                );
        }
    }

    private bool IsInUse(OpenSnapshot snapshot) =>
        !snapshot.Era.HasEnded && client.Time.GetElapsedTime(snapshot.UsedAt) < client.Options.IdleTransactionTimeout;

    private async Task<Begun[]> SendAsync(IReadOnlyList<Request> requests)
    {
        var needed = Needed();
        var announces = requests.Any(request => request.Purpose == Purpose.AnnounceLoad);
        var isAwaited = requests.Any(request => request.Purpose == Purpose.Begin);
        var begins = isAwaited || requests.Any(request => request.Purpose == Purpose.KeepEra);
        if (announces || (!begins && (needed != held || (held is not null && client.Time.GetElapsedTime(heldAt) >= RenewEvery))))
        {
            async Task<bool> HoldAsync(IStoreGrain store)
            {
                await store.HoldAsync(needed, shareNow: announces);
                return true;
            }

            hasLetGo |= needed is null;
            await (announces ? client.Line.CallAsync(HoldAsync, CancellationToken.None) : client.Line.CallOnceAsync(HoldAsync));
            hasLetGo = MayBeForgotten;
            held = needed;
            Volatile.Write(ref heldAt, client.Time.GetTimestamp());
        }

        if (!begins)
        {
            return new Begun[requests.Count];
        }

        BunchRead[][] reads = [.. requests.Select(request => request.FirstReads)];
        var before = client.Eras.Current;
        var seen = before.ListSightings();
        Task<Beginning> AskAsync(IStoreGrain store) => store.BeginAsync(needed, reads, seen);
        var beginning = await (
            isAwaited ? client.Line.CallAsync(AskAsync, CancellationToken.None) : client.Line.CallOnceAsync(AskAsync)
        );
        var era = client.Eras.Follow(seen, beginning);
        held = (era == before ? needed : null) ?? new Hold(beginning.Snapshot.Timestamp);
        Volatile.Write(ref heldAt, client.Time.GetTimestamp());
        Volatile.Write(ref begunAt, heldAt);
        hasLetGo = false;
        var begun = new Begun[requests.Count];
        lock (open)
        {
            for (var i = 0; i < begun.Length; i++)
            {
                if (requests[i].Purpose == Purpose.Begin)
                {
                    begun[i] = new Begun(new OpenSnapshot(beginning.Snapshot, era, this, client.Time), beginning.Replies[i]);
                    open.Add(begun[i].Snapshot);
                }
            }
        }

        if (!renewing)
        {
            renewing = true;
            _ = Detached.RunAsync(RenewAsync, TaskScheduler.Current);
        }

        return begun;
    }

    private async Task RenewAsync()
    {
        while (!client.Line.IsClosed)
        {
            await Task.Delay(Tick, client.Time);
            await ReportAsync();
            if (client.Time.GetElapsedTime(Volatile.Read(ref begunAt)) > KeepEraEvery)
            {
                // A failure is left to the next transaction, which can report it.
                Task keeping = lane.SendAsync(new Request(Purpose.KeepEra, []));
                await keeping.ConfigureAwait(ConfigureAwaitOptions.ContinueOnCapturedContext | ConfigureAwaitOptions.SuppressThrowing);
            }
        }
    }

    private readonly record struct Request(Purpose Purpose, BunchRead[] FirstReads)
    {
        public long Bytes => 32 + FirstReads.Sum(read => 48 + (11L * (read.Missing.Length + read.Held.Length)));
    }
}
