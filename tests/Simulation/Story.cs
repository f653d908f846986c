using OrleansPbr.Tests.Checks;
using OrleansPbr.Tests.World;

namespace OrleansPbr.Tests;

/// <summary>Runs a script on three simulated silos that have only the faults which it gives them, and do not collect unasked.</summary>
internal static class Story
{
    public static void OnEachSeed(int seeds, Func<Cluster, Task> script) => OnEachSeed(seeds, (cluster, _) => script(cluster));

    public static void OnEachSeed(int seeds, Func<Cluster, Oracle, Task> script)
    {
        SynchronizationContext.SetSynchronizationContext(null);
        for (var seed = 1; seed <= seeds; seed++)
        {
            var timeline = new Timeline(seed);
            var oracle = new Oracle(timeline);
            var story = new Machine(timeline).StartAsync(() => script(Cluster.Quiet(timeline, oracle, silos: 3), oracle));
            timeline.RunUntil(story, TimeSpan.FromHours(1));

            var failure = timeline.Violation ?? story.Exception?.InnerException?.ToString();
            Assert.True(failure is null && story.IsCompleted, $"Seed {seed}: {failure ?? "it never ended"}");
        }
    }
}
