namespace OrleansPbr.Tests.World;

/// <summary>How often each kind of fault happens. Each run draws its own mix, and leaves some kinds out.</summary>
internal sealed record Faults(double Loss = 0, double Repeat = 0, double Delay = 0, double DatabaseError = 0, double Slowness = 0)
{
    public static Faults Draw(Timeline timeline)
    {
        double Rate(double most) => timeline.Chance(0.4) ? 0 : timeline.Random.NextDouble() * most;
        return new Faults(Rate(0.02), Rate(0.05), Rate(0.1), Rate(0.02), Rate(0.05));
    }
}

/// <summary>Carries calls between machines, and loses, repeats, delays and so reorders them.</summary>
internal sealed class Network(Timeline timeline)
{
    public Faults Faults { get; set; } = new();

    /// <summary>Without a fault, every message takes 1 ms and so keeps its causal order, and calls within a machine are no messages.</summary>
    public bool IsOrderly { get; init; }

    public TimeSpan Latency() =>
        !timeline.Chance(Faults.Delay) ? (IsOrderly ? TimeSpan.FromMilliseconds(1) : timeline.UpTo(1))
        : timeline.Chance(0.1) ? timeline.UpTo(4000)
        : timeline.UpTo(100);

    public Task<T> CallAsync<T>(Machine from, Machine to, Func<Task<T>> serve, double timeoutSeconds = 5)
    {
        if (IsOrderly && from == to)
        {
            return to.StartAsync(serve);
        }

        var answer = new TaskCompletionSource<T>();
        from.Post(TimeSpan.FromSeconds(timeoutSeconds), () =>
            _ = answer.Task.IsCompleted || answer.TrySetException(new TimeoutException())
        );
        Send(to, mayRepeat: true, () => to.StartAsync(async () =>
            {
                var serving = Started(serve);
                await Task.WhenAny(serving);
                if (serving.Exception?.InnerException is { } error and not (PbrException or TimeoutException))
                {
                    timeline.Fail($"A call threw {error}");
                }

                Send(from, mayRepeat: false, () => answer.TrySetFromTask(serving));
            }));
        return answer.Task;
    }

    public Task CallAsync(Machine from, Machine to, Func<Task> serve, double timeoutSeconds = 5) =>
        CallAsync(
            from,
            to,
            async () =>
            {
                await serve();
                return true;
            },
            timeoutSeconds: timeoutSeconds
        );

    public void Send(Machine to, bool mayRepeat, Action deliver)
    {
        if (!timeline.Chance(Faults.Loss))
        {
            to.Post(Latency(), deliver);
        }

        if (mayRepeat && timeline.Chance(Faults.Repeat))
        {
            to.Post(Latency() + timeline.UpTo(timeline.Chance(0.5) ? 10 : 500), deliver);
        }
    }

    private static async Task<T> Started<T>(Func<Task<T>> serve) => await serve();
}
