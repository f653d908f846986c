namespace OrleansPbr.Transactions;

/// <summary>Lets concurrent callers share one round trip. The trip that answers a caller starts after that caller arrived.</summary>
/// <param name="send">Answers a batch, in order.</param>
/// <param name="scheduler">Where batches run, so that none depends on the turn of its first caller.</param>
/// <param name="lanes">How many batches may be under way.</param>
/// <param name="weigh">The bytes of a request, where they can be many.</param>
internal sealed class Batcher<TRequest, TAnswer>(
    Func<IReadOnlyList<TRequest>, Task<TAnswer[]>> send,
    TaskScheduler scheduler,
    int lanes = 1,
    Func<TRequest, long>? weigh = null
)
{
    private const long BatchBytes = 16 << 20;

    private readonly Queue<(TRequest Request, TaskCompletionSource<TAnswer> Answer)> waiting = new();
    private int busyLanes;

    public async Task<TAnswer> SendAsync(TRequest request)
    {
        var answer = new TaskCompletionSource<TAnswer>(TaskCreationOptions.RunContinuationsAsynchronously);
        lock (waiting)
        {
            waiting.Enqueue((request, answer));
            if (busyLanes < lanes)
            {
                busyLanes++;
                _ = Task.Factory.StartNew(RunLaneAsync, CancellationToken.None, TaskCreationOptions.DenyChildAttach, scheduler);
            }
        }

        return await answer.Task;
    }

    private async Task RunLaneAsync()
    {
        while (TakeBatch() is [_, ..] batch)
        {
            try
            {
                var answers = await send(batch.ConvertAll(item => item.Request));
                for (var i = 0; i < batch.Count; i++)
                {
                    batch[i].Answer.SetResult(answers[i]);
                }
            }
            catch (Exception error)
            {
                batch.ForEach(item => item.Answer.TrySetException(error));
            }
        }
    }

    private List<(TRequest Request, TaskCompletionSource<TAnswer> Answer)> TakeBatch()
    {
        lock (waiting)
        {
            var batch = new List<(TRequest, TaskCompletionSource<TAnswer>)>(waiting.Count);
            for (
                long bytes = 0;
                bytes < BatchBytes && waiting.TryDequeue(out var item);
                bytes += weigh?.Invoke(item.Request) ?? 0
            )
            {
                batch.Add(item);
            }

            busyLanes -= batch.Count == 0 ? 1 : 0;
            return batch;
        }
    }
}
