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

    private readonly HashSet<Guid> commits = [];
    private readonly Dictionary<Guid, (FullCollection Collection, Task Running)> collections = [];

    public Task<Snapshot> BeginAsync(Hold? open) => silo.Horizon.BeginAsync(client, open);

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

    public async Task<Refusal?> CommitAsync(CommitRequest request)
    {
        var bytes = request.Changes.Sum(change => (long)change.Writes.Length);
        if (!silo.Admission.TryEnter(bytes))
        {
            return Admission.Refusal;
        }

        try
        {
            commits.Add(request.Id);
            return await Coordinator.CommitAsync(silo, request);
        }
        finally
        {
            commits.Remove(request.Id);
            silo.Admission.Leave(bytes);
        }
    }

    public Task<Guid[]> ListCommitsAsync() => Task.FromResult<Guid[]>([.. commits]);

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
            var collection = new FullCollection(silo);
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

        return new CollectionProgress(run.Collection.Freed, isDone);
    }

    private async Task<BunchReply[]> GatherAsync(Snapshot snapshot, BunchRead[] reads)
    {
        long bytes = 0;
        var replies = await Fan.OutAsync(reads, ReadWidth, async read =>
        {
            var reply = bytes < ReplyBytes ? await silo.Peers.Bunch(read.Bunch).ReadAsync(snapshot, read) : null;
            bytes += reply?.Objects.Length ?? 0;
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
