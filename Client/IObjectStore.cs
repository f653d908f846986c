namespace OrleansPbr;

/// <summary>A store of objects. One instance serves a whole application, from any number of threads.</summary>
public interface IObjectStore : IAsyncDisposable
{
    /// <summary>The same store without the class mapping.</summary>
    UntypedStore Untyped { get; }

    /// <summary>Collects until nothing is left to free, then compacts. Silos do this by themselves, unless told not to.</summary>
    Task<CollectionResult> CollectAsync(CancellationToken cancellationToken = default);

    /// <summary>Collects, and reports the number of objects freed so far.</summary>
    Task<CollectionResult> CollectAsync(IProgress<long>? progress, CancellationToken cancellationToken = default);

    /// <summary>Checks the stored bytes, and traces one snapshot from the roots. The client needs memory for the shape of the whole graph.</summary>
    Task<VerificationReport> VerifyAsync(CancellationToken cancellationToken = default);

    /// <summary>Verifies, and reports the share that is done, from 0 to 1.</summary>
    Task<VerificationReport> VerifyAsync(IProgress<double>? progress, CancellationToken cancellationToken = default);

    /// <summary>Counts what exists now, garbage included. This reads every bunch.</summary>
    Task<StoreStatistics> GetStatisticsAsync(CancellationToken cancellationToken = default);
}
