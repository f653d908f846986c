using OrleansPbr.Commits;

namespace OrleansPbr.Summarizer;

/// <summary>The hop at which a silo last had an Initiative, and whether it has it now.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Sighting")]
internal readonly record struct Whereabouts(int Hops, bool IsHere);

/// <summary>Calls the <see cref="GraphSummarizer"/> of any silo.</summary>
internal interface ISummarizerPeers
{
    /// <inheritdoc cref="GraphSummarizer.HostAsync"/>
    Task SendAsync(string silo, Initiative initiative);

    /// <inheritdoc cref="GraphSummarizer.Probe"/>
    Task<Whereabouts> ProbeAsync(string silo, Guid initiative);

    /// <inheritdoc cref="GraphSummarizer.ReleaseAsync"/>
    Task<Pair[]> ReleaseAsync(string silo, Guid initiative);
}
