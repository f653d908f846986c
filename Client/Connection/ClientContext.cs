using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using OrleansPbr.Errors;
using OrleansPbr.Replicas;
using OrleansPbr.Transactions;

namespace OrleansPbr.Connection;

/// <summary>What the transactions of one client share.</summary>
internal sealed class ClientContext
{
    private const double LongestDelayMilliseconds = 250;

    private readonly Random jitter;

    public ClientContext(
        Func<Guid, IStoreGrain> grainOf,
        PbrClientOptions options,
        TimeProvider time,
        TaskScheduler background,
        Random? random = null,
        ILogger? log = null
    )
    {
        Options = options;
        Time = time;
        jitter = random ?? Random.Shared;
        Log = log ?? NullLogger.Instance;
        LogAbandoned = Log.AbandonedCallFailed;
        Batches = new CallerFallback(options.RetryWithCallerContext, Log);
        Line = new GatewayLine(grainOf, this, background);
        Snapshots = new OpenSnapshots(this, background);
        Eras = new Eras((long)options.CacheMegabytes << 20, Log);
        Leases = new Leases(this, background);
    }

    /// <summary>Tells this client from others, without keeping it in memory.</summary>
    public object Identity { get; } = new();

    public PbrClientOptions Options { get; }

    /// <summary>How many bytes fit in a message of this client's host.</summary>
    public int Room { get; init; } = MessageLimits.DefaultRoom;

    public TimeProvider Time { get; }

    public ILogger Log { get; }

    /// <summary>For the failure of a call that nobody waits for any more.</summary>
    public Action<Exception> LogAbandoned { get; }

    public CallerFallback Batches { get; }

    public GatewayLine Line { get; }

    public OpenSnapshots Snapshots { get; }

    public Eras Eras { get; }

    public Leases Leases { get; }

    /// <summary>The cache of the present era. A transaction uses that of its snapshot's.</summary>
    public ReplicaCache Replicas => Eras.Current.Replicas;

    /// <summary>Runs an attempt until it ends without a retryable error, with jittered back-off.</summary>
    public async Task<T> RetryAsync<T>(Func<Task<T>> attempt, CancellationToken cancellationToken, Func<bool>? mayRetry = null)
    {
        var started = Time.GetTimestamp();
        var meanDelay = 1.0;
        while (true)
        {
            try
            {
                return await attempt();
            }
            catch (PbrException error)
                when (error.IsRetryable && Time.GetElapsedTime(started) < Options.RetryTimeout && mayRetry?.Invoke() != false)
            {
                Log.WorkRetried(error.Message);
            }

            await Task.Delay(TimeSpan.FromMilliseconds(meanDelay * 2 * jitter.NextDouble()), Time, cancellationToken);
            meanDelay = Math.Min(meanDelay * 2, LongestDelayMilliseconds);
        }
    }
}
