using System.Diagnostics.CodeAnalysis;
using OrleansPbr.Concurrency;
using OrleansPbr.Transactions;

namespace OrleansPbr.Connection;

/// <summary>
/// A store grain, and the gateway that Orleans picked for it. When that gateway dies or is paused, Orleans lets the calls that are
/// under way run into their time-outs, which are long for a commit. So while there are any, this asks who answers for the grain,
/// and breaks them off if that is another silo or nobody, or if the gateway does not know of a commit that was sent.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The source has no timer and no wait handle.")]
internal sealed class Route(IStoreGrain grain, ClientContext client, TaskScheduler background)
{
    private static readonly TimeSpan AskEvery = TimeSpan.FromSeconds(1);

    private readonly Lock gate = new();
    private readonly CancellationTokenSource breaking = new();

    // The ids of each call that carries commits.
    private readonly HashSet<Guid[]> commitsUnderWay = [];
    private Task<Greeting>? greeting;
    private int callsUnderWay;
    private bool isWatched;

    public bool IsBroken => breaking.IsCancellationRequested;

    /// <summary>How many bytes fit in a message to the gateway, once it has answered.</summary>
    public int? Room => greeting is { IsCompletedSuccessfully: true } greeted ? greeted.Result.Room : null;

    public async Task<T> CallAsync<T>(Func<IStoreGrain, Task<T>> call, Guid[]? commits)
    {
        var greeted = Enter(commits);
        Task? awaited = greeted;
        try
        {
            // Calls that start together, before the grain has a connection, can each go to another gateway.
            await greeted.WaitAsync(breaking.Token);
            var calling = call(grain);
            awaited = calling;
            return await calling.WaitAsync(breaking.Token);
        }
        catch (OperationCanceledException) when (IsBroken)
        {
            awaited.RunInBackground(client.LogAbandoned);
            throw new TimeoutException("The gateway is gone, or does not answer.");
        }
        catch (Exception error) when (error is TimeoutException || !greeted.IsCompletedSuccessfully)
        {
            Break(error.Message);
            throw;
        }
        finally
        {
            Leave(commits);
        }
    }

    private Task<Greeting> Enter(Guid[]? commits)
    {
        if (IsBroken)
        {
            throw new TimeoutException("The gateway is gone.");
        }

        bool wasWatched;
        lock (gate)
        {
            callsUnderWay++;
            if (commits is not null)
            {
                commitsUnderWay.Add(commits);
            }

            // Other callers wait for it too, so it must not need this one's thread, which a getter may block.
            greeting ??= Detached.RunInContextAsync(GreetAsync, background);
            wasWatched = isWatched;
            isWatched = true;
        }

        if (!wasWatched)
        {
            Detached.RunAsync(WatchAsync, background).RunInBackground(client.Log.ClientWorkFailed);
        }

        return greeting;
    }

    private void Leave(Guid[]? commits)
    {
        lock (gate)
        {
            callsUnderWay--;
            if (commits is not null)
            {
                commitsUnderWay.Remove(commits);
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
        Guid[] commitsBefore = [];
        while (true)
        {
            await Task.Delay(AskEvery, client.Time);
            if (!KeepOrEndWatching())
            {
                return;
            }

            // Not awaited: these questions may be lost with the gateway too.
            CheckGatewayAsync().RunInBackground(client.Log.GatewayCheckFailed);
            var commitsNow = ListCommits();
            Guid[] slow = [.. commitsNow.Intersect(commitsBefore)];
            if (slow.Length > 0)
            {
                CheckCommitsAsync(slow).RunInBackground(client.Log.GatewayCheckFailed);
            }

            commitsBefore = commitsNow;
        }
    }

    private bool KeepOrEndWatching()
    {
        lock (gate)
        {
            isWatched = callsUnderWay > 0 && !IsBroken;
            return isWatched;
        }
    }

    private Guid[] ListCommits()
    {
        lock (gate)
        {
            return [.. commitsUnderWay.SelectMany(ids => ids)];
        }
    }

    // A connection that broke and came back to the same silo can have lost a commit, or its answer.
    private async Task CheckCommitsAsync(Guid[] commits)
    {
        var unknown = commits.Except(await grain.ListCommitsAsync()).ToList();

        // An answer may still be on its way.
        await Task.Delay(AskEvery, client.Time);
        if (ListCommits().Intersect(unknown).Any())
        {
            Break("It does not know of a commit that was sent.");
        }
    }

    private async Task CheckGatewayAsync()
    {
        try
        {
            var present = await grain.GreetAsync();
            if (present != await greeting!)
            {
                Break("Another silo answers in its place.");
            }
        }
        // This question has no caller's context. If a call filter refuses it, somebody is there.
        catch (Exception error) when (!CallerFallback.IsFromFilter(error))
        {
            Break(error.Message);
        }
    }

    private void Break(string cause)
    {
        if (!IsBroken && !client.Line.IsClosed)
        {
            client.Log.GatewayGivenUp(cause);
        }

        breaking.Cancel();
    }
}
