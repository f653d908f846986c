using OrleansPbr.Tests.Checks;
using OrleansPbr.Tests.World;

namespace OrleansPbr.Tests;

internal sealed record Run(int Seed, string? Violation, int Commits, int Freed, int Lost, long Fingerprint);

/// <summary>One run: clients work while faults strike. Then the faults stop, and all garbage must go without being asked for.</summary>
internal static class Simulator
{
    private static readonly TimeSpan HealingTime = TimeSpan.FromMinutes(5);

    public static Run Play(int seed)
    {
        // An await prefers a synchronization context to the scheduler that it runs on.
        SynchronizationContext.SetSynchronizationContext(null);
        var timeline = new Timeline(seed);
        var oracle = new Oracle(timeline);
        var director = new Machine(timeline);
        var story = director.StartAsync(() => DirectAsync(new Cluster(timeline, oracle), oracle, director));
        timeline.RunUntil(story, TimeSpan.FromHours(1));
        var violation = timeline.Violation
            ?? story.Exception?.InnerException?.ToString()
            ?? (story.IsCompleted ? null : "The run never ended");
        return new Run(seed, violation, oracle.Commits, oracle.Freed, oracle.Lost, timeline.Fingerprint);
    }

    private static async Task DirectAsync(Cluster cluster, Oracle oracle, Machine director)
    {
        var timeline = cluster.Timeline;
        var clients = Enumerable.Range(0, timeline.Random.Next(1, 4)).Select(_ => cluster.Connect()).ToList();
        var working = Task.WhenAll(
            Enumerable
                .Range(0, 4)
                .Select(_ => timeline.Pick(clients))
                .Select(client =>
                    client.Machine.StartAsync(() =>
                        new Workload(timeline, oracle, client.Store.Untyped, client.Machine).RunAsync(transactions: 12)
                    )
                )
        );
        for (
            var calm = timeline.Pick([100.0, 400, 3000]);
            await Task.WhenAny(working, director.SleepAsync(timeline.UpTo(calm))) != working;

        )
        {
            if (oracle.IsBusy)
            {
                cluster.Disturb();
            }
        }

        await working;
        cluster.Heal();
        clients.ForEach(client => client.Machine.IsDead = true);
        while (cluster.IsDatabaseAway)
        {
            await director.SleepAsync(TimeSpan.FromSeconds(1));
        }

        var healedAt = director.GetTimestamp();
        while (oracle.Garbage > 0 || await HasMarksAsync(cluster))
        {
            if (director.GetElapsedTime(healedAt) > HealingTime)
            {
                timeline.Fail($"{oracle.Garbage} pieces of garbage, or marks of it, stay after the faults have stopped");
                return;
            }

            await director.SleepAsync(TimeSpan.FromSeconds(2));
        }

        var (store, machine) = cluster.Connect();
        var report = await machine.StartAsync(() => VerifyAsync(store));
        if (!report.IsClean || report.Objects != oracle.Objects)
        {
            timeline.Fail($"Verify finds {report.Objects} objects, not {oracle.Objects}: {string.Join(' ', report.Problems)}");
        }
    }

    private static async Task<bool> HasMarksAsync(Cluster cluster) =>
        (await cluster.Database.ListMarkedAsync(0)).Any(mark => mark.Marks.HasFlag(OrleansPbr.Storage.Marks.Suspect));

    // A silo may still be paused from before.
    private static async Task<VerificationReport> VerifyAsync(ObjectStore store)
    {
        try
        {
            return await store.VerifyAsync();
        }
        catch (StoreUnavailableException)
        {
            return await store.VerifyAsync();
        }
    }
}
