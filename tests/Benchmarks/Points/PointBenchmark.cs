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
        foreach (var heat in run.Heats(Side.CoHosted, Side.Embedded, Side.TwoSilos, Side.ThreeSilos))
        {
            await using var started = new Started();
            var entrants = new List<Entrant>();
            foreach (var side in heat)
            {
                var counters = side switch
                {
                    Side.EfCore => await EfCoreCounters.StartAsync(CountersOf(run)),
                    Side.Marten => await MartenCounters.StartAsync(CountersOf(run)),
                    _ => await OurCounters.StartAsync(started.Add(await OurStore.StartAsync(side)).Store, CountersOf(run)),
                };
                entrants.Add(new Entrant(side, counters, new Callers(CountersOf(run))));
            }

            // The long first warm-up lets the JIT finish, in the silos too.
            await MeasureAsync(run, entrants, "Change one object, 32 callers", Crowd, writes: true, warmUpSeconds: 18);
            await MeasureAsync(run, entrants, "Change one object, 1 caller", 1, writes: true, warmUpSeconds: 1);
            await MeasureAsync(run, entrants, "Read one object, 32 callers", Crowd, writes: false, warmUpSeconds: 3);
            foreach (var entrant in entrants)
            {
                Run.Check("the sum of the counters", entrant.Raised, await entrant.Counters.SumAsync());
            }
        }
    }

    private static async Task MeasureAsync(
        Run run,
        List<Entrant> entrants,
        string work,
        int width,
        bool writes,
        int warmUpSeconds
    )
    {
        for (var repeat = 0; repeat <= run.Repeats; repeat++)
        {
            foreach (var entrant in entrants)
            {
                var rate = await entrant.RunAsync(
                    width,
                    run.IsTiny ? 0.05
                        : repeat == 0 ? warmUpSeconds
                        : 1.5,
                    writes
                );
                if (repeat > 0)
                {
                    run.Add(work, entrant.Side, Figure.PerSecond, rate);
                }

                await (writes && width > 1 && entrant.Side == Side.OrleansPbr ? run.SettleAsync() : Task.CompletedTask);
            }
        }
    }

    private sealed record Entrant(Side Side, ICounters Counters, Callers Callers)
    {
        public long Raised { get; private set; }

        public async Task<double> RunAsync(int width, double seconds, bool writes)
        {
            var traffic = await Callers.RunAsync(width, seconds, writes ? Counters.RaiseAsync : ReadAsync);
            Raised += writes ? traffic.Calls : 0;
            return traffic.Rate;
        }

        private async Task ReadAsync(int id) => Run.Check("the id", id, (await Counters.ReadAsync(id)).Id);
    }
}
