using OrleansPbr.Concurrency;
using OrleansPbr.Errors;
using OrleansPbr.Transactions;

namespace OrleansPbr.Connection;

/// <summary>The calls of one client to its store grain. They ride out a failover, and no Orleans error gets past them.</summary>
internal sealed class GatewayLine
{
    private static readonly TimeSpan RetryDelay = TimeSpan.FromMilliseconds(100);

    // A silo that says that its database is down has answered, and is not waited for as long as one that is silent.
    private static readonly TimeSpan DatabasePatience = TimeSpan.FromSeconds(2);

    private readonly Func<Guid, IStoreGrain> grainOf;
    private readonly ClientContext client;
    private readonly Lock gate = new();
    private readonly Batcher<CommitRequest, CommitAnswer> commits;
    private readonly TaskScheduler background;
    private Route? route;
    private long calls;

    public GatewayLine(Func<Guid, IStoreGrain> grainOf, ClientContext client, TaskScheduler background)
    {
        this.grainOf = grainOf;
        this.client = client;
        this.background = background;
        commits = new(SendCommitsAsync, background, overtaking: client.Time, weigh: commit => commit.Bytes, room: () => Room);
    }

    public bool IsClosed { get; set; }

    /// <summary>How many bytes fit in a message between this client and its gateway.</summary>
    public int Room => Math.Min(client.Room, route?.Room ?? int.MaxValue);

    /// <summary>Round trips so far.</summary>
    public long Calls => Volatile.Read(ref calls);

    /// <summary>Makes a call that is safe to repeat.</summary>
    public async Task<T> CallAsync<T>(
        Func<IStoreGrain, Task<T>> call,
        CancellationToken cancellationToken,
        bool waitForDatabase = false
    )
    {
        var started = client.Time.GetTimestamp();
        var databasePatience = waitForDatabase ? client.Options.FailoverTimeout : DatabasePatience;
        var wasRefused = false;
        while (true)
        {
            cancellationToken.ThrowIfCancellationRequested();
            try
            {
                return await CallOnceAsync(call).WaitOrAbandonAsync(client.LogAbandoned, cancellationToken);
            }
            catch (StoreUnavailableException error) when (!wasRefused || Waited() < databasePatience)
            {
                // The first answer may be late because the silo's connections had gone silent, and it has new ones now.
                wasRefused = true;
                client.Log.CallRepeated(error);
            }
            catch (Exception error) when (MessageLimits.WasTooLarge(error))
            {
                throw MessageLimits.TooLarge.ToException();
            }
            catch (Exception error) when (Interruptions.Is(error) && !cancellationToken.IsCancellationRequested)
            {
                if (Waited() >= client.Options.FailoverTimeout)
                {
                    throw new StoreUnavailableException(
                        $"The store did not answer for {Waited().TotalSeconds:0} seconds. Check that a silo is running.",
                        error
                    );
                }

                client.Log.CallRepeated(error);
            }

            await Task.Delay(RetryDelay, client.Time, cancellationToken);
        }

        TimeSpan Waited() => client.Time.GetElapsedTime(started);
    }

    public void RequireOpen()
    {
        if (IsClosed)
        {
            throw StoreDisposed();
        }
    }

    public Task<T> CallOnceAsync<T>(Func<IStoreGrain, Task<T>> call, Guid[]? commitIds = null)
    {
        RequireOpen();
        Route current;
        lock (gate)
        {
            if (route is null || route.IsBroken)
            {
                // Under a new key, Orleans picks the next gateway.
                route = new Route(grainOf(Guid.NewGuid()), client, background);
            }

            current = route;
            calls++;
        }

        return current.CallAsync(call, commitIds);
    }

    /// <summary>Sends a commit once, and settles it if the answer is lost. It cannot be cancelled: that would hide the outcome.</summary>
    public async Task<Landmark> CommitAsync(CommitRequest request)
    {
        // A silo that is sent too much only drops the connection.
        if (request.Bytes > Room)
        {
            throw MessageLimits.CommitTooLarge(request.Bytes, Room).ToException();
        }

        CommitAnswer answer;
        try
        {
            answer = await client.Batches.SendAsync(commits, request);
            if (!answer.HasEnded)
            {
                answer = await CallOnceAsync(store => store.AwaitCommitAsync(request.Id), [request.Id]);
            }
        }
        catch (Exception lost)
        {
            client.Log.CommitAnswerLost(lost.Message);
            answer = await SettleAsync(request, lost);
            if (answer.Refusal is not null && !Interruptions.IsExpected(lost))
            {
                throw new StoreUnavailableException($"The commit failed, and nothing was written: {lost.Message}");
            }
        }

        if (answer.Refusal is { } refusal)
        {
            throw refusal.ToException();
        }

        return answer.Landmark;
    }

    // Named for what the user holds and has disposed.
    private static ObjectDisposedException StoreDisposed() => new("OrleansPbr.IObjectStore");

    private Task<CommitAnswer[]> SendCommitsAsync(IReadOnlyList<CommitRequest> batch) =>
        CallOnceAsync(store => store.CommitAsync([.. batch]), [.. batch.Select(commit => commit.Id)]);

    private async Task<CommitAnswer> SettleAsync(CommitRequest request, Exception lost)
    {
        CommitAnswer? answer = null;
        try
        {
            answer = await CallAsync(
                store => store.SettleAsync(request.Id, request.After.Timestamp),
                CancellationToken.None,
                waitForDatabase: true
            );
        }
        catch (Exception error) when (error is PbrException or ObjectDisposedException)
        {
            lost = error;
        }

        return answer
            ?? throw new CommitUnknownException(
                "The answer to a commit was lost, and the store cannot tell its outcome. "
                    + "It landed whole or not at all. Read before you repeat it.",
                lost
            );
    }
}
