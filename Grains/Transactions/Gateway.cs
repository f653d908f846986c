using OrleansPbr.Bunches;
using OrleansPbr.Collection;
using OrleansPbr.Errors;
using OrleansPbr.Inspection;
using OrleansPbr.Storage;

namespace OrleansPbr.Transactions;

/// <summary>Serves one client. <see cref="IStoreGrain"/> describes the calls.</summary>
internal sealed class Gateway(SiloContext silo, Guid client)
{
    private const int ReadWidth = 16;
    private const long ReplyBytes = 32 << 20;

    private static readonly TimeSpan ReportEvery = TimeSpan.FromSeconds(1);

    // How long one transaction of a batch may hold up the answers to the others.
    private static readonly TimeSpan BatchWait = TimeSpan.FromMilliseconds(20);
    private static readonly TimeSpan AnswerKept = TimeSpan.FromSeconds(10);

    private readonly Dictionary<Guid, Task<Refusal?>> slowCommits = [];
    private readonly Dictionary<Guid, (FullCollection Collection, Task Running)> collections = [];

    public Task<Beginning> BeginAsync(Hold? open, BunchRead[][] firstReads) =>
        silo.OffTurnAsync(async () =>
            {
                var snapshot = await silo.Horizon.BeginAsync(client, open);
                var readings = await StartBatchAsync(firstReads, reads => ReadAsync(snapshot, reads));
                var (replies, sent) = (new BunchReply[]?[readings.Length], 0L);
                for (var i = 0; i < readings.Length && sent < ReplyBytes; i++)
                {
                    replies[i] = readings[i].IsCompletedSuccessfully ? await readings[i] : null;
                    sent += replies[i]?.Sum(reply => (long)reply.Objects.Length) ?? 0;
                }

                return new Beginning(snapshot, replies);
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
            return await GatherAsync(snapshot, reads);
        }
        finally
        {
            silo.Admission.Leave(0);
        }
    }

    public async Task<CommitAnswer[]> CommitAsync(CommitRequest[] requests)
    {
        var commits = await silo.OffTurnAsync(() => StartBatchAsync(requests, CommitAsync)).Unwrap();
        var answers = new CommitAnswer[commits.Length];
        for (var i = 0; i < commits.Length; i++)
        {
            if (commits[i].IsCompletedSuccessfully)
            {
                answers[i] = new CommitAnswer(HasEnded: true, await commits[i]);
            }
            else
            {
                _ = KeepAsync(requests[i].Id, commits[i]);
            }
        }

        return answers;
    }

    public Task<Refusal?> AwaitCommitAsync(Guid id) =>
        slowCommits.GetValueOrDefault(id) ?? throw new StoreUnavailableException("The gateway no longer knows the commit.");

    public Task<Guid[]> ListCommitsAsync() =>
        Task.FromResult<Guid[]>([.. slowCommits.Where(commit => !commit.Value.IsCompleted).Select(commit => commit.Key)]);

    public async Task<bool?> SettleAsync(Guid id, long snapshot) =>
        (await silo.Journal.SettleAsync(id, snapshot)).Status switch
        {
            CommitStatus.Forgotten => null,
            var status => status == CommitStatus.Committed,
        };

    public async Task<StoreSurvey> SurveyAsync()
    {
        var (bunches, homes) = (await silo.Journal.ListBunchesAsync(), silo.Peers.Homes);
        return new StoreSurvey(
            homes.Silos,
            [
                .. bunches
                    .Where(stored => stored.CheckpointBytes + stored.JournalBytes > 0)
                    .Select(stored => new SurveyedBunch(
                        stored.Bunch,
                        stored.CheckpointBytes,
                        stored.JournalBytes,
                        homes.IndexOf(stored.Bunch)
                    )),
            ]
        );
    }

    public async Task CheckAsync(long bunch)
    {
        while (await silo.Journal.ReadLogAsync(bunch) is { } log)
        {
            var checkpoint = log.Checkpoint is { } timestamp ? await silo.Checkpoints.ReadAsync(bunch, timestamp) : null;

            // Compaction may have replaced the checkpoint between the two reads.
            if (
                checkpoint is not null
                || log.Checkpoint is null
                || (await silo.Journal.ReadLogAsync(bunch))?.Checkpoint == log.Checkpoint
            )
            {
                await silo.OffTurnAsync(() => StoredRecord.Check(bunch, log, checkpoint));
                return;
            }
        }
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

        return new CollectionProgress(run.Collection.FreedBySilo, isDone);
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

    private async Task KeepAsync(Guid id, Task<Refusal?> commit)
    {
        await Task.WhenAny(slowCommits[id] = commit);
        await Task.Delay(AnswerKept, silo.Time);
        slowCommits.Remove(id);
    }

    private async Task<Refusal?> CommitAsync(CommitRequest request)
    {
        var bytes = request.Bytes;
        if (!silo.Admission.TryEnter(bytes))
        {
            return Admission.Refusal;
        }

        try
        {
            return await Coordinator.CommitAsync(silo, request);
        }
        finally
        {
            silo.Admission.Leave(bytes);
        }
    }

    private async Task<BunchReply[]> GatherAsync(Snapshot snapshot, BunchRead[] reads)
    {
        if (reads is [var only])
        {
            return [await silo.Peers.Transacting(only.Bunch).ReadAsync(snapshot, only)];
        }

        long bytes = 0;
        var replies = await Fan.OutAsync(reads, ReadWidth, async read =>
        {
            var reply =
                Volatile.Read(ref bytes) < ReplyBytes ? await silo.Peers.Transacting(read.Bunch).ReadAsync(snapshot, read) : null;
            Interlocked.Add(ref bytes, reply?.Objects.Length ?? 0);
            return reply;
        });
        var (answered, sent) = (0, 0L);
        for (; answered < replies.Length && sent < ReplyBytes && replies[answered] is { } reply; answered++)
        {
            sent += reply.Objects.Length;
        }

        return replies[..answered]!;
    }
}
