using OrleansPbr.Runtime;

namespace OrleansPbr.Bunches;

/// <summary>Says when a bunch stops waiting to hear of a commit that it has prepared. Safety does not depend on these times.</summary>
internal sealed class LockDeadlines
{
    // A slow commit that is in nobody's way gets much longer.
    private static readonly TimeSpan Grace = TimeSpan.FromMinutes(1);

    private readonly SiloRuntime runtime;

    public LockDeadlines(SiloRuntime runtime)
    {
        this.runtime = runtime;
        IsOverdue = commit => TimeLeft(commit) <= (commit.HasBlocked ? TimeSpan.Zero : -Grace);
    }

    /// <summary>Picks the commits that a call resolves although it need not wait for them.</summary>
    public Predicate<PreparedCommit> IsOverdue { get; }

    /// <summary>Negative once the deadline has passed.</summary>
    public TimeSpan TimeLeft(PreparedCommit commit)
    {
        var age = runtime.Time.GetElapsedTime(commit.PreparedAt);
        var isOrphan = age >= CommitTicket.LeastPatience && !runtime.Homes.Silos.Contains(commit.Silo);
        var patience = isOrphan ? CommitTicket.LeastPatience : commit.Patience;
        return patience - age;
    }
}
