namespace OrleansPbr.Tests.World;

/// <summary>One life of a process, with its own clock. Every await on it is a point where it can be delayed, paused or killed.</summary>
internal sealed class Machine : TimeProvider
{
    private readonly Timeline timeline;
    private long pausedUntil;
    private long clockAhead;

    public Machine(Timeline timeline, double slowness = 0)
    {
        this.timeline = timeline;
        Turns = new Scheduler(this, () => timeline.Chance(slowness) ? timeline.UpTo(20) : default);
        Background = new Scheduler(this, () => timeline.Chance(slowness * 10) ? timeline.UpTo(60) : timeline.UpTo(0.1));
    }

    public TaskScheduler Turns { get; }

    public TaskScheduler Background { get; }

    public bool IsDead { get; set; }

    public override long TimestampFrequency => TimeSpan.TicksPerSecond;

    public override long GetTimestamp() => timeline.Now + clockAhead;

    public void Pause(TimeSpan time) => pausedUntil = timeline.Now + time.Ticks;

    public void JumpClock(TimeSpan by) => clockAhead += by.Ticks;

    public Task SleepAsync(TimeSpan time)
    {
        var woken = new TaskCompletionSource();
        Post(time, woken.SetResult);
        return woken.Task;
    }

    public Task<T> StartAsync<T>(Func<Task<T>> work) =>
        Task.Factory.StartNew(work, default, TaskCreationOptions.None, Turns).Unwrap();

    public Task StartAsync(Func<Task> work) => Task.Factory.StartNew(work, default, TaskCreationOptions.None, Turns).Unwrap();

    public void Post(TimeSpan delay, Action action) => timeline.After(delay, () =>
        {
            if (timeline.Now < pausedUntil)
            {
                Post(TimeSpan.FromTicks(pausedUntil - timeline.Now), action);
            }
            else if (!IsDead)
            {
                action();
            }
        });

    public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period)
    {
        var timer = new OneShot { Fire = () => callback(state) };
        Post(dueTime, () => timer.Fire?.Invoke());
        return timer;
    }

    private sealed class Scheduler(Machine machine, Func<TimeSpan> delay) : TaskScheduler
    {
        protected override void QueueTask(Task task) => machine.Post(delay(), () => TryExecuteTask(task));

        protected override bool TryExecuteTaskInline(Task task, bool taskWasPreviouslyQueued) => false;

        protected override IEnumerable<Task> GetScheduledTasks() => [];
    }

    private sealed class OneShot : ITimer
    {
        public Action? Fire { get; set; }

        public bool Change(TimeSpan dueTime, TimeSpan period) => throw new NotSupportedException();

        public void Dispose() => Fire = null;

        public ValueTask DisposeAsync()
        {
            Dispose();
            return default;
        }
    }
}
