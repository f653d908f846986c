namespace OrleansPbr.Transactions;

/// <summary>Lets concurrent callers share one round trip. The trip that answers a caller starts after that caller arrived.</summary>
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

    /// <summary>Sends a request in its turn, but as a batch of its own, which does have the caller's context.</summary>
    public Task<TAnswer> SendAloneAsync(TRequest request) => EnqueueAsync(request, ExecutionContext.Capture());

    private async Task<TAnswer> EnqueueAsync(TRequest request, ExecutionContext? caller)
    {
        var answer = new TaskCompletionSource<TAnswer>(TaskCreationOptions.RunContinuationsAsynchronously);
        bool startsLane,
            startsWatch;
        lock (waiting)
        {
            waiting.Enqueue(new Waiter(request, answer, caller));
            startsLane =
                busyLanes == 0 || (overtaking is not null && busyLanes == 1 && !isGathering && waiting.Count >= WorthALane);
            startsWatch = !startsLane && overtaking is not null && !isWatched;
            (busyLanes, isWatched) = (busyLanes + (startsLane ? 1 : 0), isWatched || startsWatch);
            isGathering |= startsLane;
        }

        if (startsLane || startsWatch)
        {
            Start(startsLane ? RunLaneAsync : WatchAsync);
        }

        return await answer.Task;
    }

    private void Start(Func<Task> work) => _ = Detached.RunAsync(work, scheduler);

    // Opens the second lane when requests wait and no batch has left for a while.
    private async Task WatchAsync()
    {
        for (var (isWaiting, before) = (true, Volatile.Read(ref batchesTaken)); isWaiting;)
        {
            await Task.Delay(SlowAfter, overtaking!);
            bool overtakes;
            lock (waiting)
            {
                isWatched = isWaiting = waiting.Count > 0;
                overtakes = isWaiting && before == batchesTaken && busyLanes == 1;
                (before, busyLanes) = (batchesTaken, overtakes ? 2 : busyLanes);
            }

            _ = overtakes ? RunLaneAsync() : null;
        }
    }

    private async Task RunLaneAsync()
    {
        while (true)
        {
            // Callers that were answered together come back together, so those that are ready to run get the chance first.
            for (int round = 0, before = -1; hadCompany && round < GatheringRounds && waiting.Count > before; round++)
            {
                before = waiting.Count;
                await Task.Yield();
            }

            if (TakeBatch() is not [_, ..] batch)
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
                batch.ForEach(item => item.Answer.TrySetException(error));
            }

            lock (waiting)
            {
                if (busyLanes > 1 && waiting.Count < WorthALane)
                {
                    busyLanes--;
                    return;
                }

                isGathering = true;
            }
        }
    }

    private Task<TAnswer[]> SendBatchAsync(List<Waiter> batch)
    {
        var requests = batch.ConvertAll(item => item.Request);
        if (batch[0].Caller is not { } caller)
        {
            return send(requests);
        }

        Task<TAnswer[]> sending = null!;
        ExecutionContext.Run(caller, _ => sending = send(requests), state: null);
        return sending;
    }

    private List<Waiter> TakeBatch()
    {
        lock (waiting)
        {
            var batch = new List<Waiter>(waiting.Count);
            var left = Math.Min(BatchBytes, room?.Invoke() ?? BatchBytes);
            while (waiting.TryPeek(out var item) && MayJoin(batch, item))
            {
                left -= weigh?.Invoke(item.Request) ?? 0;
                if (left < 0 && batch.Count > 0)
                {
                    break;
                }

                batch.Add(waiting.Dequeue());
            }

            (busyLanes, isGathering) = (busyLanes - (batch.Count == 0 ? 1 : 0), false);
            (batchesTaken, hadCompany) = batch.Count == 0 ? (batchesTaken, hadCompany) : (batchesTaken + 1, batch.Count > 1);
            return batch;
        }
    }

    private static bool MayJoin(List<Waiter> batch, Waiter next) =>
        batch.Count == 0 || (batch[0].Caller is null && next.Caller is null);

    private readonly record struct Waiter(TRequest Request, TaskCompletionSource<TAnswer> Answer, ExecutionContext? Caller);
}
