using OrleansPbr.Concurrency;
using OrleansPbr.Transactions;

namespace OrleansPbr.Connection;

/// <summary>
/// Begins a client's snapshots, and keeps its <see cref="ClientHold"/> known to the store. All calls about the hold go one at a
/// time, so none can overtake another, and concurrent begins share one.
/// </summary>
internal sealed class OpenSnapshots
{
    private static readonly TimeSpan Tick = TimeSpan.FromSeconds(1);

    // The store forgets a snapshot a minute after the horizon has passed it, and an idle client's era would end with that.
    private static readonly TimeSpan KeepEraEvery = TimeSpan.FromSeconds(20);

    private readonly ClientContext client;
    private readonly ClientHold hold;
    private readonly Batcher<Request, Begun> lane;
    private long begunAt;
    private bool isRenewing;

    public OpenSnapshots(ClientContext client, TaskScheduler background)
    {
        this.client = client;
        hold = new ClientHold(client);
        lane = new(SendAsync, background, weigh: request => request.Bytes, room: () => client.Line.Room);
    }

    private enum Purpose
    {
        Begin,
        KeepEra,
        Report,
        AnnounceBulkLoad,
    }

    /// <inheritdoc cref="ClientHold.MayHaveLapsed"/>
    public bool MayBeForgotten => hold.MayHaveLapsed;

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
    public async Task<OpenSnapshot> BeginBulkLoadAsync(CancellationToken cancellationToken)
    {
        var snapshot = await BeginWritingAsync(cancellationToken);
        try
        {
            snapshot.IsBulkLoad = true;
            var announcing = client.Batches.SendAsync(lane, new Request(Purpose.AnnounceBulkLoad, []));
            await announcing.WaitOrAbandonAsync(client.LogAbandoned, cancellationToken);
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
            CloseWhenBegunAsync(beginning).RunInBackground(client.LogAbandoned);
            throw;
        }
    }

    public Task<Begun> BeginAsync(BunchRead[] firstReads) =>
        client.Batches.SendAsync(lane, new Request(Purpose.Begin, firstReads));

    /// <summary>Tells the store at once which snapshots are still open. This never fails: the old hold would expire.</summary>
    public Task ReportAsync() =>
        client.Batches.SendAsync(lane, new Request(Purpose.Report, [])).LogFailureAsync(client.Log.HoldNotReported);

    public Task CloseAllAsync()
    {
        hold.Clear();
        return ReportAsync();
    }

    private static async Task CloseWhenBegunAsync(Task<Begun> beginning) => (await beginning).Snapshot.Dispose();

    private async Task<Begun[]> SendAsync(IReadOnlyList<Request> requests)
    {
        var needed = hold.Needed();
        var announces = requests.Any(request => request.Purpose == Purpose.AnnounceBulkLoad);
        var isAwaited = requests.Any(request => request.Purpose == Purpose.Begin);
        var begins = isAwaited || requests.Any(request => request.Purpose == Purpose.KeepEra);
        if (announces || (!begins && hold.IsOutdated(needed)))
        {
            await hold.TellAsync(needed, announces);
        }

        if (!begins)
        {
            return new Begun[requests.Count];
        }

        BunchRead[][] reads = [.. requests.Select(request => request.FirstReads)];
        var eraBefore = client.Eras.Current;
        var seen = eraBefore.ListSightings();
        var beginning = await AskAsync(store => store.BeginAsync(needed, reads, seen), isAwaited);

        // The snapshots of an era that has ended hold nothing.
        var era = client.Eras.Follow(seen, beginning);
        var stillNeeded = era == eraBefore ? needed : null;
        hold.NoteBegun(stillNeeded ?? new Hold(beginning.Snapshot.Timestamp));
        Volatile.Write(ref begunAt, client.Time.GetTimestamp());
        EnsureRenewing();
        return Open(requests, beginning, era);
    }

    private Task<Beginning> AskAsync(Func<IStoreGrain, Task<Beginning>> begin, bool isAwaited)
    {
        if (isAwaited)
        {
            return client.Line.CallAsync(begin, CancellationToken.None);
        }

        return client.Line.CallOnceAsync(begin);
    }

    private Begun[] Open(IReadOnlyList<Request> requests, Beginning beginning, Era era)
    {
        var begun = new Begun[requests.Count];
        for (var i = 0; i < begun.Length; i++)
        {
            if (requests[i].Purpose == Purpose.Begin)
            {
                begun[i] = new Begun(hold.Add(beginning.Snapshot, era), beginning.Replies[i]);
            }
        }

        return begun;
    }

    private void EnsureRenewing()
    {
        if (!isRenewing)
        {
            isRenewing = true;
            Detached.RunAsync(RenewAsync, TaskScheduler.Current).RunInBackground(client.Log.ClientWorkFailed);
        }
    }

    private async Task RenewAsync()
    {
        while (!client.Line.IsClosed)
        {
            await Task.Delay(Tick, client.Time);
            await ReportAsync();
            if (client.Time.GetElapsedTime(Volatile.Read(ref begunAt)) > KeepEraEvery)
            {
                await lane.SendAsync(new Request(Purpose.KeepEra, [])).LogFailureAsync(client.Log.IdleRenewalFailed);
            }
        }
    }

    private readonly record struct Request(Purpose Purpose, BunchRead[] FirstReads)
    {
        public long Bytes => 32 + FirstReads.Sum(read => 48 + (11L * (read.Missing.Length + read.Held.Length)));
    }
}
