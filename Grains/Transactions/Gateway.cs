using OrleansPbr.Collection;
using OrleansPbr.Errors;
using OrleansPbr.Inspection;
using OrleansPbr.Salvage;

namespace OrleansPbr.Transactions;

/// <summary>Serves one client. <see cref="IStoreGrain"/> describes the calls.</summary>
internal sealed class Gateway(SiloContext silo, Guid client)
{
    private const int ReadWidth = 16;
    private const long ReplyBytes = 32 << 20;

    private static readonly TimeSpan ReportEvery = TimeSpan.FromSeconds(1);

    // How long one transaction of a batch may hold up the answers to the others.
    private static readonly TimeSpan BatchWait = TimeSpan.FromMilliseconds(20);

    private readonly Deliveries deliveries = new(silo);
    private readonly StoredBytes storedBytes = new(silo);
    private readonly Dictionary<Guid, (FullCollection Collection, Task Running)> collections = [];

    public Task<Greeting> GreetAsync() => Task.FromResult(new Greeting(silo.Peers.Self, silo.Room));

    public async Task<Lease> TakeLeaseAsync(long above)
    {
        var incarnation = await silo.History.RequireAsync((await silo.History.RefreshAsync()).Incarnation);
        var contact = await incarnation.EnterAsync();
        var lease = await silo.Journal.TakeLeaseAsync(incarnation.Witness, above);
        await incarnation.ObserveAsync(contact, lease.Landmark);
        return new Lease(lease.Number, new Witness(incarnation.Id, lease.Landmark));
    }

    public Task<Beginning> BeginAsync(Hold? open, BunchRead[][] firstReads, Sightings seen) =>
        silo.OffTurnAsync(async () =>
            {
                var snapshot = await silo.Horizon.BeginAsync(client, open);
                var continuity = await silo.History.CompareAsync(seen, snapshot);
                var replies = new BunchReply[]?[firstReads.Length];
                if (continuity != Continuity.Unbroken)
                {
                    // The comparison may have ended the snapshot's incarnation.
                    return new Beginning(await silo.Horizon.BeginAsync(client), replies, continuity);
                }

                var readings = await StartBatchAsync(firstReads, reads => ReadAsync(snapshot, reads));
                var sent = 0L;
                for (var i = 0; i < readings.Length; i++)
                {
                    if (readings[i].IsCompletedSuccessfully && firstReads[i] is [var first, ..])
                    {
                        var answered = await readings[i];
                        sent += answered.Sum(reply => reply.Bytes);
                        replies[i] = sent <= RoomFor(first) ? answered : null;
                    }
                }

                return new Beginning(snapshot, replies, continuity);
            })
            .Unwrap();

    public Task HoldAsync(Hold? open, bool shareNow)
    {
        silo.Horizon.Hold(client, open);
        return shareNow ? silo.Horizon.ShareAsync() : Task.CompletedTask;
    }

    public async Task<BunchReply[]> ReadAsync(Snapshot snapshot, BunchRead[] reads)
    {
        if (!silo.Admission.TryEnter(0))
        {
            throw Admission.Refusal.ToException();
        }

        try
        {
            return await VouchAsync(snapshot, GatherAsync(snapshot, reads));
        }
        finally
        {
            silo.Admission.Leave(0);
        }
    }

    public async Task<CommitAnswer[]> CommitAsync(CommitRequest[] requests)
    {
        var commits = await silo.OffTurnAsync(() => StartBatchAsync(requests, deliveries.StartAsync)).Unwrap();
        var answers = new CommitAnswer[commits.Length];
        for (var i = 0; i < commits.Length; i++)
        {
            if (commits[i].IsCompletedSuccessfully)
            {
                answers[i] = await commits[i];
            }
            else
            {
                deliveries.Keep(requests[i].Id, commits[i]);
            }
        }

        return answers;
    }

    public Task<CommitAnswer> AwaitCommitAsync(Guid id) => deliveries.AwaitAsync(id);

    public Task<Guid[]> ListCommitsAsync() => Task.FromResult(deliveries.ListUnderWay());

    public Task<CommitAnswer?> SettleAsync(Guid id, long after) => deliveries.SettleAsync(id, after, Refusal.Interrupted);

    public async Task<StoreSurvey> SurveyAsync()
    {
        var bunches = await storedBytes.ListWrittenAsync();

        // If the list is of a later incarnation than the client's snapshot, the reads that follow must fail.
        await silo.History.RefreshAsync();
        var homes = silo.Peers.Homes;
        return new StoreSurvey(
            homes.Silos,
            [
                .. bunches.Select(stored => new SurveyedBunch(
                    stored.Bunch,
                    stored.CheckpointBytes,
                    stored.JournalBytes,
                    homes.IndexOf(stored.Bunch)
                )),
            ]
        );
    }

    public Task<BunchCounts> CountAsync(Snapshot snapshot, long bunch) =>
        VouchAsync(snapshot, silo.Peers.Bunch(bunch).CountAsync(snapshot));

    public Task<BunchPage> ScanAsync(Snapshot snapshot, long bunch, long fromSlot, int room) =>
        VouchAsync(snapshot, silo.Peers.Bunch(bunch).ScanAsync(snapshot, fromSlot, room));

    public Task CheckAsync(long bunch) => storedBytes.CheckAsync(bunch);

    public Task<RemainsPage> ReadRemainsAsync(Snapshot snapshot, long bunch, long fromSlot, int room) =>
        VouchAsync(snapshot, storedBytes.ReadRemainsAsync(snapshot, bunch, fromSlot, room));

    public Task<bool> DiscardAsync(Snapshot snapshot, long bunch, Replacement replacement) =>
        silo.Peers.Bunch(bunch).DiscardAsync(snapshot, replacement);

    public async Task<bool> RepairAsync(long bunch)
    {
        await silo.Peers.Bunch(bunch).TendAsync(CompactionCause.Repair);
        return await storedBytes.AreWholeAsync(bunch);
    }

    public async Task<CollectionProgress> CollectAsync(Guid id)
    {
        if (!collections.TryGetValue(id, out var run))
        {
            var collection = new FullCollection(silo, id);
            collections[id] = run = (collection, collection.RunAsync());
        }

        await Task.WhenAny(run.Running.WaitAsync(ReportEvery, silo.Time));
        var isDone = run.Running.IsCompleted;
        if (isDone)
        {
            // One that failed stays, so that a repeated call does not start it again.
            await run.Running;
            collections.Remove(id);
        }

        return new CollectionProgress(run.Collection.FreedBySilo, run.Collection.Damage, isDone);
    }

    // Off the turn, since a batch shares no state with the gateway, and each await on a grain's scheduler costs a task.
    private async Task<Task<TAnswer>[]> StartBatchAsync<TRequest, TAnswer>(
        TRequest[] requests,
        Converter<TRequest, Task<TAnswer>> start
    )
    {
        var batch = Array.ConvertAll(requests, start);
        await Task.WhenAny(Task.WhenAll((Task[])batch).WaitAsync(BatchWait, silo.Time));
        return batch;
    }

    // After the read, since the history may be cut while that is on its way (R13).
    private async Task<T> VouchAsync<T>(Snapshot snapshot, Task<T> reading)
    {
        var answer = await reading;
        await silo.History.ConfirmAsync(snapshot.Witness);
        return answer;
    }

    private long RoomFor(BunchRead read) => Math.Min(ReplyBytes, Math.Min(read.Room, silo.Room));

    private async Task<BunchReply[]> GatherAsync(Snapshot snapshot, BunchRead[] reads)
    {
        if (reads is [var only])
        {
            return [await silo.Peers.Transacting(only.Bunch).ReadAsync(snapshot, only)];
        }

        long bytes = 0;
        var replies = await Fan.OutAsync(reads, ReadWidth, async read =>
        {
            var isWanted = read.Bunch == reads[0].Bunch || Volatile.Read(ref bytes) < RoomFor(read);
            var reply = isWanted ? await silo.Peers.Transacting(read.Bunch).ReadAsync(snapshot, read) : null;
            Interlocked.Add(ref bytes, reply?.Objects.Length ?? 0);
            return reply;
        });
        var fitting = new List<BunchReply>(replies.Length);
        var sent = 0L;
        foreach (var reply in replies)
        {
            sent += reply?.Bytes ?? 0;
            if (reply is null || (fitting.Count > 0 && sent > RoomFor(reads[0])))
            {
                break;
            }

            fitting.Add(reply);
        }

        return [.. fitting];
    }
}
