using OrleansPbr.Snapshots;
using OrleansPbr.Tests.Checks;

namespace OrleansPbr.Tests.World;

/// <summary>Restarts the database, and cuts its history. One mishap at a time.</summary>
internal sealed class DatabaseMishaps(Cluster cluster, Oracle oracle)
{
    private TimeSpan lostByClocks;
    private bool isStriking;

    public bool IsAway { get; private set; }

    private Timeline Timeline => cluster.Timeline;

    private MemoryDatabase Database => cluster.Database;

    /// <summary>A resumed machine is away for a least time, also by the clocks that were set back.</summary>
    public void AllowFor(TimeSpan clockJump) => lostByClocks -= clockJump < TimeSpan.Zero ? clockJump : TimeSpan.Zero;

    public void Strike()
    {
        if (isStriking)
        {
            return;
        }

        var lag = Timeline.UpTo(Timeline.Chance(0.7) ? 150 : 1500);
        var restartsSilos = Timeline.Chance(0.3);
        _ = cluster.DatabaseMachine.StartAsync(() =>
            Timeline.Random.Next(5) switch
            {
                0 => FailOverAsync(TimeSpan.Zero, restartsSilos),
                1 or 2 => FailOverAsync(lag, restartsSilos),
                _ => ResumeAsync(lag, restartsSilos),
            }
        );
        isStriking = true;
    }

    /// <summary>Promotes a replica that lags. Without a lag, that is a restart.</summary>
    public async Task FailOverAsync(TimeSpan lag, bool restartsSilos)
    {
        var (image, mark) = (Database.TakeImage(), oracle.Mark(Database.InFlight));
        if (lag > TimeSpan.Zero)
        {
            await cluster.DatabaseMachine.SleepAsync(lag);
        }

        if (!cluster.IsHealed)
        {
            Database.Start(image);
            oracle.CutBackTo(mark, keepsIncarnation: false);
            await StayAwayAsync(Timeline.UpTo(Timeline.Chance(0.8) ? 20 : 6000), restartsSilos);
        }

        isStriking = false;
    }

    /// <summary>Puts the database's machine back to an image of it, with the incarnation that it had.</summary>
    public async Task ResumeAsync(TimeSpan lag, bool restartsSilos)
    {
        // A statement that an image catches running ends as it did the first time.
        while (Database.InFlight.Count > 0)
        {
            await cluster.DatabaseMachine.SleepAsync(TimeSpan.FromMilliseconds(1));
        }

        var (image, mark) = (Database.TakeImage(), oracle.Mark([]));
        await cluster.DatabaseMachine.SleepAsync(lag);
        if (!cluster.IsHealed)
        {
            Database.Resume(image);
            oracle.CutBackTo(mark, keepsIncarnation: true);
            await StayAwayAsync(Incarnation.SilentAfter + lostByClocks + Timeline.UpTo(500), restartsSilos);
        }

        isStriking = false;
    }

    // With new silos, only the clients remember what was lost.
    private async Task StayAwayAsync(TimeSpan time, bool restartsSilos)
    {
        IsAway = true;
        for (var index = 0; restartsSilos && index < cluster.Living.Count; index++)
        {
            cluster.Restart(index);
        }

        await cluster.DatabaseMachine.SleepAsync(time);
        IsAway = false;
    }
}
