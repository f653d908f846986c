using OrleansPbr.Replicas;
using OrleansPbr.Transactions;

namespace OrleansPbr.Connection;

/// <summary>What the transactions of one client share.</summary>
internal sealed class ClientContext
{
    public ClientContext(
        Func<Guid, IStoreGrain> grainOf,
        PbrClientOptions options,
        TimeProvider time,
        TaskScheduler background,
        Random? random = null
    )
    {
        Options = options;
        Time = time;
        Random = random ?? Random.Shared;
        Line = new GatewayLine(grainOf, this, background);
        Snapshots = new OpenSnapshots(this, background);
        Ids = new IdSource(Line, background);
        Replicas = new ReplicaCache((long)options.CacheMegabytes << 20);
    }

    /// <summary>Tells this client from others, without keeping it in memory.</summary>
    public object Identity { get; } = new();

    public PbrClientOptions Options { get; }

    public TimeProvider Time { get; }

    /// <summary>For jitter.</summary>
    public Random Random { get; }

    public GatewayLine Line { get; }

    public OpenSnapshots Snapshots { get; }

    public IdSource Ids { get; }

    public ReplicaCache Replicas { get; }

    public Typed.Overflow? Overflow { get; set; }

    /// <summary>Runs an attempt until it ends without a retryable error, with jittered back-off.</summary>
    public async Task<T> RetryAsync<T>(Func<Task<T>> attempt, CancellationToken cancellationToken, Func<bool>? mayRetry = null)
    {
        const double LongestPauseMilliseconds = 250;
        var started = Time.GetTimestamp();
        for (var pause = 1.0; ; pause = Math.Min(pause * 2, LongestPauseMilliseconds))
        {
            try
            {
                return await attempt();
            }
            catch (PbrException error)
                when (error.IsRetryable && Time.GetElapsedTime(started) < Options.RetryTimeout && mayRetry?.Invoke() != false)
            {
                await Task.Delay(TimeSpan.FromMilliseconds(pause * 2 * Random.NextDouble()), Time, cancellationToken);
            }
        }
    }
}
