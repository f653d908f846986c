using OrleansPbr.Runtime;

namespace OrleansPbr.Bunches;

/// <summary>Logs takeovers. One crash causes one for each bunch, so only the first of a series is logged as information.</summary>
internal sealed class TakeoverReports(SiloRuntime runtime)
{
    private static readonly TimeSpan Series = TimeSpan.FromMinutes(1);

    private readonly Interval interval = new(runtime.Time, Series);

    public void Tell(long bunch)
    {
        if (interval.TryBegin())
        {
            runtime.Log.BunchTakenOver(bunch, Series.TotalSeconds);
        }
        else
        {
            runtime.Log.AnotherBunchTakenOver(bunch);
        }
    }
}
