using OrleansPbr.Runtime;

namespace OrleansPbr.Collection;

/// <summary>Notices when one pass after another ends in trouble, and tells the operator why garbage is staying.</summary>
internal sealed class TroubleWatch(SiloRuntime runtime)
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(30);

    private long? troubledSince;
    private long? stuckSince;
    private bool hasTold;

    /// <summary>The last cause, if for a good while every pass has ended in trouble and has got nowhere.</summary>
    public string? LastingTrouble { get; private set; }

    public void Observe(PassOutcome pass, int suspectBunches)
    {
        WatchProgress(pass);
        if (pass.Trouble is { } trouble)
        {
            troubledSince ??= runtime.Time.GetTimestamp();
            var lasted = runtime.Time.GetElapsedTime(troubledSince.Value);
            if (lasted >= Limit && !hasTold)
            {
                hasTold = true;
                runtime.Log.GarbageStays(lasted.TotalSeconds, suspectBunches, trouble);
            }

            return;
        }

        troubledSince = null;
        if (hasTold)
        {
            hasTold = false;
            runtime.Log.CollectionCaughtUp();
        }
    }

    private void WatchProgress(PassOutcome pass)
    {
        if (pass.Trouble is null || pass.Changed)
        {
            stuckSince = null;
            LastingTrouble = null;
            return;
        }

        stuckSince ??= runtime.Time.GetTimestamp();
        if (runtime.Time.GetElapsedTime(stuckSince.Value) >= Limit)
        {
            LastingTrouble = pass.Trouble;
        }
    }
}
