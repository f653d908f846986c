namespace OrleansPbr.Runtime;

/// <summary>Lets something happen at most once in a stretch of time, such as a log message whose cause comes in bursts.</summary>
internal sealed class Interval(TimeProvider time, TimeSpan length)
{
    private readonly Lock gate = new();
    private long? beganAt;

    /// <summary>False while the last interval lasts.</summary>
    public bool TryBegin()
    {
        lock (gate)
        {
            if (beganAt is { } last && time.GetElapsedTime(last) < length)
            {
                return false;
            }

            beganAt = time.GetTimestamp();
            return true;
        }
    }
}
