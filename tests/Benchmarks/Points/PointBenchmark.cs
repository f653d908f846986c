using OrleansPbr.Benchmarks.Results;
using OrleansPbr.Benchmarks.Rig;

namespace OrleansPbr.Benchmarks.Points;

/// <summary>Transactions on one object, picked at random from 100,000.</summary>
internal static class PointBenchmark
{
    public const int Crowd = 32;

    public static int CountersOf(Run run) => run.IsTiny ? 320 : 100_000;

    public static async Task RunAsync(Run run)
    {
        foreach (var side in run.Among([.. Enum.GetValues<Side>().Except([Side.Sql])]))
        {
            await using var ours = side is Side.EfCore or Side.Marten ? null : await OurStore.StartAsync(side);
            var counters = side switch
            {
                Side.EfCore => await EfCoreCounters.StartAsync(CountersOf(run)),
                Side.Marten => await MartenCounters.StartAsync(CountersOf(run)),
                _ => await OurCounters.StartAsync(ours!.Store, CountersOf(run)),
            };
            var raised = await MeasureAsync(run, side, "Change one object, 32 callers", Crowd, counters.RaiseAsync);
            raised += await MeasureAsync(run, side, "Change one object, 1 caller", 1, counters.RaiseAsync);
            await MeasureAsync(run, side, "Read one object, 32 callers", Crowd, async id =>
                Run.Check("the id", id, (await counters.ReadAsync(id)).Id)
            );
            Run.Check("the sum of the counters", raised, await counters.SumAsync());
        }
    }

    // The long warm-up lets the JIT finish, in the silos too.
    private static async Task<long> MeasureAsync(Run run, Side side, string work, int width, Func<int, Task> call)
    {
        var callers = new Callers(CountersOf(run));
        long calls = (await callers.RunAsync(width, run.IsTiny ? 0 : run.Figures.Exists(IsWarm) ? 3 : 20, call)).Calls;
        for (var repeat = 0; repeat < run.Repeats; repeat++)
        {
            var traffic = await callers.RunAsync(width, run.IsTiny ? 0.1 : 1, call);
            run.Add(work, side, Figure.PerSecond, traffic.Rate);
            calls += traffic.Calls;
        }

        return calls;

        bool IsWarm(Figure figure) => figure.Side == side && figure.Unit == Figure.PerSecond;
    }
}
