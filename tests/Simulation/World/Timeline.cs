namespace OrleansPbr.Tests.World;

/// <summary>Simulated time, and all that is due in it. One seed gives one order of events.</summary>
internal sealed class Timeline(int seed)
{
    private readonly PriorityQueue<Action, (long Due, long Order)> events = new();
    private readonly int thread = Environment.CurrentManagedThreadId;
    private long scheduled;

    public Random Random { get; } = new(seed);

    public long Now { get; private set; }

    /// <summary>Differs if two runs differ.</summary>
    public long Fingerprint { get; private set; }

    /// <summary>The first thing that went wrong. The product catches exceptions, so none could carry it.</summary>
    public string? Violation { get; private set; }

    public void Fail(string violation) => Violation ??= $"{violation} (at {TimeSpan.FromTicks(Now).TotalSeconds:0.000} s)";

    public bool Chance(double probability) => probability > 0 && Random.NextDouble() < probability;

    public T Pick<T>(IReadOnlyList<T> items) => items[Random.Next(items.Count)];

    public TimeSpan UpTo(double milliseconds) => TimeSpan.FromMilliseconds(Random.NextDouble() * milliseconds);

    public void After(TimeSpan delay, Action action)
    {
        if (Environment.CurrentManagedThreadId != thread)
        {
            Fail($"Work escaped to another thread: {Environment.StackTrace}");
            return;
        }

        events.Enqueue(action, (Now + Math.Max(0, delay.Ticks), scheduled++));
    }

    public void RunUntil(Task done, TimeSpan limit)
    {
        while (!done.IsCompleted && Violation is null && Now < limit.Ticks && events.TryDequeue(out var action, out var key))
        {
            Now = key.Due;
            Fingerprint = (Fingerprint * 31) + key.Due + key.Order;
            action();
        }
    }
}
