namespace OrleansPbr.Concurrency;

/// <summary>
/// Lets concurrent callers share one round trip. The trip that answers a caller starts after that caller arrived.
/// A lane sends one batch after another for as long as requests wait. There are at most two lanes.
/// </summary>
/// <param name="send">Answers a batch, in order.</param>
/// <param name="scheduler">Where batches run, so that none has the turn or the context of its first caller.</param>
/// <param name="overtaking">With a clock, a second batch may pass one that is slow. Without, batches go one at a time.</param>
/// <param name="weigh">The bytes of a request, where they can be many.</param>
/// <param name="room">How many bytes fit in a batch, where that may be few. A larger request goes alone.</param>
internal sealed class Batcher<TRequest, TAnswer>(
    Func<IReadOnlyList<TRequest>, Task<TAnswer[]>> send,
    TaskScheduler scheduler,
    TimeProvider? overtaking = null,
    Func<TRequest, long>? weigh = null,
    Func<long>? room = null
)
{
    private const long BatchBytes = 16 << 20;
    private const int GatheringRounds = 8;
    private const int WorthALane = 6;

    // Passing at once would only make all batches smaller.
    private static readonly TimeSpan SlowAfter = TimeSpan.FromMilliseconds(4);

    private readonly Queue<Waiter> waiting = new();
    private int busyLanes;
    private int batchesTaken;
    private bool hadCompany;
    private bool isWatched;
    private bool isGathering;

    public Task<TAnswer> SendAsync(TRequest request) => EnqueueAsync(request, caller: null);

    /// <summary>Sends a request in its order, but as a batch of its own, which does have the caller's context.</summary>
    public Task<TAnswer> SendAloneAsync(TRequest request) => EnqueueAsync(request, ExecutionContext.Capture());

    private static bool MayJoin(List<Waiter> batch, Waiter next) =>
        batch.Count == 0 || (batch[0].Caller is null && next.Caller is null);

    // It awaits the answer on the caller's scheduler. Handed out as it is, the answer would end a caller's WhenAll on the thread pool.
    private async Task<TAnswer> EnqueueAsync(TRequest request, ExecutionContext? caller)
    {
        var answer = new TaskCompletionSource<TAnswer>(TaskCreationOptions.RunContinuationsAsynchronously);
        var newWork = Enqueue(new Waiter(request, answer, caller));
        if (newWork is not null)
        {
            Detached.RunAsync(newWork, scheduler).RunInBackground(FailAllWaiting);
        }

        return await answer.Task;
    }

    // Gives the work that the caller must start, outside the lock.
    private Func<Task>? Enqueue(Waiter waiter)
    {
        lock (waiting)
        {
            waiting.Enqueue(waiter);
            var isCrowded = overtaking is not null && busyLanes == 1 && !isGathering && waiting.Count >= WorthALane;
            if (busyLanes == 0 || isCrowded)
            {
                busyLanes++;
                isGathering = true;
                return RunLaneAsync;
            }

            if (overtaking is not null && !isWatched)
            {
                isWatched = true;
                return WatchAsync;
            }

            return null;
        }
    }

    // Opens the second lane when requests wait and no batch has left for a while.
    private async Task WatchAsync()
    {
        var takenBefore = Volatile.Read(ref batchesTaken);
        while (true)
        {
            await Task.Delay(SlowAfter, overtaking!);
            lock (waiting)
            {
                if (waiting.Count == 0)
                {
                    isWatched = false;
                    return;
                }

                var isStuck = takenBefore == batchesTaken && busyLanes == 1;
                takenBefore = batchesTaken;
                if (!isStuck)
                {
                    continue;
                }

                busyLanes++;
            }

            RunLaneAsync().RunInBackground(FailAllWaiting);
        }
    }

    private async Task RunLaneAsync()
    {
        do
        {
            // Callers that were answered together come back together, so those that are ready to run get the chance first.
            var waitingBefore = -1;
            for (var round = 0; round < GatheringRounds && hadCompany && waiting.Count > waitingBefore; round++)
            {
                waitingBefore = waiting.Count;
                await Task.Yield();
            }

            var batch = TakeBatchOrCloseLane();
            if (batch.Count == 0)
            {
                return;
            }

            try
            {
                var answers = await SendBatchAsync(batch);
                for (var i = 0; i < batch.Count; i++)
                {
                    batch[i].Answer.SetResult(answers[i]);
                }
            }
            catch (Exception error)
            {
                batch.ForEach(waiter => waiter.Answer.TrySetException(error));
            }
        } while (KeepOrCloseLane());
    }

    private bool KeepOrCloseLane()
    {
        lock (waiting)
        {
            if (busyLanes > 1 && waiting.Count < WorthALane)
            {
                busyLanes--;
                return false;
            }

            isGathering = true;
            return true;
        }
    }

    private Task<TAnswer[]> SendBatchAsync(List<Waiter> batch)
    {
        var requests = batch.ConvertAll(waiter => waiter.Request);
        if (batch[0].Caller is not { } caller)
        {
            return send(requests);
        }

        Task<TAnswer[]> sending = null!;
        ExecutionContext.Run(caller, _ => sending = send(requests), state: null);
        return sending;
    }

    private List<Waiter> TakeBatchOrCloseLane()
    {
        lock (waiting)
        {
            var batch = new List<Waiter>(waiting.Count);
            var bytesLeft = Math.Min(BatchBytes, room?.Invoke() ?? BatchBytes);
            while (waiting.TryPeek(out var next) && MayJoin(batch, next))
            {
                bytesLeft -= weigh?.Invoke(next.Request) ?? 0;
                if (bytesLeft < 0 && batch.Count > 0)
                {
                    break;
                }

                batch.Add(waiting.Dequeue());
            }

            isGathering = false;
            if (batch.Count == 0)
            {
                busyLanes--;
                return batch;
            }

            batchesTaken++;
            hadCompany = batch.Count > 1;
            return batch;
        }
    }

    // Only a fault in the batcher itself gets here. Its callers would otherwise wait for ever.
    private void FailAllWaiting(Exception error)
    {
        lock (waiting)
        {
            while (waiting.TryDequeue(out var waiter))
            {
                waiter.Answer.TrySetException(error);
            }
        }
    }

    private readonly record struct Waiter(TRequest Request, TaskCompletionSource<TAnswer> Answer, ExecutionContext? Caller);
}
