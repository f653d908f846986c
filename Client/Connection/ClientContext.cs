using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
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
        Random? random = null,
        ILogger? log = null
    )
    {
        Options = options;
        Time = time;
        Random = random ?? Random.Shared;
        Batches = new CallerFallback(options.RetryWithCallerContext, log ?? NullLogger.Instance);
        Line = new GatewayLine(grainOf, this, background);
        Snapshots = new OpenSnapshots(this, background);
        Eras = new Eras((long)options.CacheMegabytes << 20, log ?? NullLogger.Instance);
        Leases = new Leases(this, background);
    }

    /// <summary>Tells this client from others, without keeping it in memory.</summary>
    public object Identity { get; } = new();

    public PbrClientOptions Options { get; }

    /// <summary>How many bytes fit in a message of this client's host.</summary>
    public int Room { get; init; } = Messages.DefaultRoom;

    public TimeProvider Time { get; }

    /// <summary>For jitter.</summary>
    public Random Random { get; }

    public CallerFallback Batches { get; }

    public GatewayLine Line { get; }

    public OpenSnapshots Snapshots { get; }

    public Eras Eras { get; }

    public Leases Leases { get; }

    /// <summary>The cache of the present era. A transaction uses that of its snapshot's.</summary>
    public ReplicaCache Replicas => Eras.Current.Replicas;

    public Typed.Overflow? Overflow { get; set; }

    /// <summary>Commits changes that were made at a snapshot. Once they are sent, it can no longer be cancelled.</summary>
    public async Task CommitAsync(OpenSnapshot at, Untyped.ChangeSet changes, bool isLoad, CancellationToken cancellationToken)
    {
        // The store can tell an outcome only while it remembers the snapshot that the request names as its newest.
        if (Snapshots.MayBeForgotten)
        {
            (await Snapshots.BeginAsync(cancellationToken)).Dispose();
        }

        at.Era.RequireOngoing();
        var landmark = await Line.CommitAsync(changes.ToRequest(at.Snapshot, at.Era.Newest, isLoad));

        // There is no tag if nothing changed, or if the incarnation is over.
        if (landmark.Tag != 0)
        {
            at.Era.TryNote(new Witness(at.Snapshot.Incarnation, landmark));
        }
    }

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
