using OrleansPbr.Transactions;

namespace OrleansPbr.Connection;

/// <summary>
/// A store grain, and the gateway that Orleans picked for it. When that gateway dies or is paused, Orleans lets the calls that are
/// under way run into their time-outs, which are long for a commit. So while there are any, this asks who answers for the grain,
/// and breaks them off if that is another silo or nobody, or if the gateway does not know of a commit that was sent.
/// </summary>
internal sealed class Route(IStoreGrain grain, TimeProvider time)
{
    private static readonly TimeSpan AskEvery = TimeSpan.FromSeconds(1);

    private readonly Dictionary<Action, Guid[]> underWay = [];
    private Task<Greeting>? silo;
    private bool isWatched;

    public bool IsBroken { get; private set; }

    /// <summary>How many bytes fit in a message to the gateway, once it has answered.</summary>
    public int? Room => silo is { IsCompletedSuccessfully: true } greeted ? greeted.Result.Room : null;

    public async Task<T> CallAsync<T>(Func<IStoreGrain, Task<T>> call, Guid[] commits)
    {
        var answer = new TaskCompletionSource<T>();
        Action breakOff = () => answer.TrySetException(new TimeoutException("The gateway is gone, or does not answer."));
        bool startsWatch;
        lock (underWay)
        {
            _ = IsBroken ? throw new TimeoutException("The gateway is gone.") : underWay.TryAdd(breakOff, commits);
            (startsWatch, isWatched) = (!isWatched, true);
            silo ??= GreetAsync();
        }

        _ = startsWatch ? Detached.RunAsync(WatchAsync, TaskScheduler.Current) : null;
        try
        {
            // Calls that start together, before the grain has a connection, can each go to another gateway.
            if (!silo.IsCompletedSuccessfully)
            {
                await await Task.WhenAny(silo, answer.Task);
            }

            return await await Task.WhenAny(call(grain), answer.Task);
        }
        catch (Exception error) when (error is TimeoutException || !silo.IsCompletedSuccessfully)
        {
            Break();
            throw;
        }
        finally
        {
            lock (underWay)
            {
                underWay.Remove(breakOff);
            }
        }
    }

    // A silo of release 1 does not know the call.
    private async Task<Greeting> GreetAsync()
    {
        try
        {
            return await grain.GreetAsync();
        }
        catch (TypeLoadException)
        {
            throw new StoreFormatException("The silo is older than this client. Upgrade the silos first, and then their clients.");
        }
    }

    private async Task WatchAsync()
    {
        for (Guid[] before = [], now; ; before = now)
        {
            await Task.Delay(AskEvery, time);
            lock (underWay)
            {
                if (!(isWatched = underWay.Count > 0 && !IsBroken))
                {
                    return;
                }

                now = [.. underWay.Values.SelectMany(ids => ids)];
            }

            // Not awaited: these questions may be lost with the gateway too.
            _ = CheckAsync();
            _ = now.Intersect(before).ToArray() is [_, ..] slow ? CheckCommitsAsync(slow) : null;
        }
    }

    // A connection that broke and came back to the same silo can have lost a commit, or its answer.
    private async Task CheckCommitsAsync(Guid[] commits)
    {
        var unknown = commits.Except(await grain.ListCommitsAsync()).ToList();

        // An answer may still be on its way.
        await Task.Delay(AskEvery, time);
        bool isLost;
        lock (underWay)
        {
            isLost = underWay.Values.SelectMany(ids => ids).Any(unknown.Contains);
        }

        if (isLost)
        {
            Break();
        }
    }

    private async Task CheckAsync()
    {
        var asking = grain.GreetAsync();
        await Task.WhenAny(Task.WhenAll(asking, silo!));
        if (asking.Exception?.InnerException is { } error && CallerFallback.IsFromFilter(error))
        {
            // This question has no caller's context. Somebody is there to refuse it.
            return;
        }

        if (!asking.IsCompletedSuccessfully || !silo!.IsCompletedSuccessfully || await asking != await silo)
        {
            Break();
        }
    }

    private void Break()
    {
        Action[] calls;
        lock (underWay)
        {
            (IsBroken, calls) = (true, [.. underWay.Keys]);
        }

        Array.ForEach(calls, breakOff => breakOff());
    }
}
