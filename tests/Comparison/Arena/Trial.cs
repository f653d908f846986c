namespace OrleansPbr.Comparison.Arena;

internal enum Fault
{
    None,
    Loss,
    Duplication,
    Reordering,
    Pause,
    Crash,
}

/// <summary>A collector with the sites that it runs on.</summary>
internal interface IContender
{
    /// <summary>Builds the graph, and then starts collecting.</summary>
    Task BuildAsync(Step[] steps);

    /// <summary>Tells the oracle when the step takes effect.</summary>
    Task PerformAsync(Step step);

    /// <summary>Stops a site for a while. What is sent to it meanwhile waits, or after a crash is lost.</summary>
    void Stop(int site, TimeSpan time, bool crashes);
}

internal sealed record Cell(string Algorithm, string Workload, Fault Fault)
{
    public int LiveFreed { get; init; }

    public int Left { get; init; }

    public int Freed { get; init; }

    public int FreedDuringFault { get; init; }

    /// <summary>Until the last step, or the last object that was freed.</summary>
    public long Messages { get; init; }

    public long Bytes { get; init; }

    public TimeSpan LongestStep { get; init; }

    public TimeSpan Waited { get; init; }
}

/// <summary>One collector on one workload under one fault, in simulated time.</summary>
internal sealed class Trial
{
    public const int FailingSite = Addresses.SiteCount - 1;

    public static readonly TimeSpan FaultTime = TimeSpan.FromSeconds(20);

    private static readonly TimeSpan SettlingTime = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan HealingTime = TimeSpan.FromSeconds(120);

    private (long Messages, long Bytes) spent;

    private Trial(int seed)
    {
        Timeline = new Timeline(seed);
        Network = new Network(Timeline) { IsOrderly = true };
        Oracle = new Oracle(Timeline);
        Director = new Machine(Timeline);
    }

    public Timeline Timeline { get; }

    public Network Network { get; }

    public Oracle Oracle { get; }

    public Machine Director { get; }

    public Traffic Traffic { get; } = new();

    public static Cell Run(Algorithm algorithm, Workload workload, Fault fault, int seed)
    {
        // An await prefers a synchronization context to the scheduler that it runs on.
        SynchronizationContext.SetSynchronizationContext(null);
        var (trial, cell) = (new Trial(seed), new Cell(algorithm.Name, workload.Name, fault));
        var story = trial.Director.StartAsync(() => trial.DirectAsync(algorithm.Start(trial), workload, cell));
        trial.Timeline.RunUntil(story, TimeSpan.FromHours(10));
        return story.IsCompletedSuccessfully && trial.Timeline.Violation is null
            ? story.Result
            : throw new InvalidOperationException($"{cell} did not end: {trial.Timeline.Violation}", story.Exception);
    }

    public void Free(int id)
    {
        Oracle.Free(id);
        spent = Traffic.Total;
    }

    private async Task<Cell> DirectAsync(IContender contender, Workload workload, Cell cell)
    {
        await contender.BuildAsync(workload.Building);
        await Director.SleepAsync(SettlingTime + Timeline.UpTo(1000));
        Traffic.Total = default;
        var (striking, longestStep) = (StrikeAsync(contender, cell.Fault), TimeSpan.Zero);
        foreach (var step in workload.Steps)
        {
            await Director.SleepAsync(Timeline.UpTo(2 * workload.PauseMilliseconds));
            var started = Director.GetTimestamp();
            await contender.PerformAsync(step);
            longestStep = TimeSpan.FromTicks(Math.Max(longestStep.Ticks, Director.GetElapsedTime(started).Ticks));
            spent = Traffic.Total;
        }

        var freedDuringFault = await striking;

        // It goes on for a while after the garbage has gone, since a late message may still do harm.
        for (
            var waited = TimeSpan.Zero;
            waited < (Oracle.Left > 0 ? HealingTime : SettlingTime);
            waited += TimeSpan.FromSeconds(1)
        )
        {
            await Director.SleepAsync(TimeSpan.FromSeconds(1));
        }

        return cell with
        {
            LiveFreed = Oracle.LiveFreed,
            Left = Oracle.Left,
            Freed = Oracle.Freed,
            FreedDuringFault = freedDuringFault,
            Messages = spent.Messages,
            Bytes = spent.Bytes,
            LongestStep = longestStep,
            Waited = Oracle.Waited,
        };
    }

    private async Task<int> StrikeAsync(IContender contender, Fault fault)
    {
        Network.Faults = fault switch
        {
            Fault.Loss => new Faults(Loss: 0.05, DatabaseError: 0.05),
            Fault.Duplication => new Faults(Repeat: 0.1),
            Fault.Reordering => new Faults(Delay: 0.1),
            _ => new Faults(),
        };
        if (fault is Fault.Pause or Fault.Crash)
        {
            contender.Stop(FailingSite, FaultTime, crashes: fault == Fault.Crash);
        }

        await Director.SleepAsync(FaultTime);
        Network.Faults = new Faults();
        return Oracle.Freed;
    }
}
