using System.Globalization;
using OrleansPbr.Storage;
using OrleansPbr.Tests.Storage;
using OrleansPbr.Tests.World;

namespace OrleansPbr.Tests;

public sealed class SimulationTests(ITestOutputHelper output)
{
    /// <summary>PBR_SEEDS picks other seeds than 1 to 2,000: one, or a range such as 1-100000.</summary>
    [Fact]
    public void No_seed_breaks_a_promise()
    {
        var range = Array.ConvertAll((Environment.GetEnvironmentVariable("PBR_SEEDS") ?? "1-2000").Split('-'), seed =>
            int.Parse(seed, CultureInfo.InvariantCulture)
        );
        var (seeds, commits, freed, lost) = (range[^1] - range[0] + 1, 0L, 0L, 0L);

        foreach (var run in Enumerable.Range(range[0], seeds).Select(Simulator.Play))
        {
            Assert.True(
                run.Violation is null,
                $"{run.Violation}\nReplay it with: PBR_SEEDS={run.Seed} dotnet test tests/Simulation"
            );
            (commits, freed, lost) = (commits + run.Commits, freed + run.Freed, lost + run.Lost);
        }

        output.WriteLine($"{seeds} seeds: {commits} transactions landed, {freed} objects were freed, cuts took {lost} commits");

        // A simulator in which nothing gets done would find nothing.
        Assert.InRange(Math.Min(commits, freed), seeds / 100 * 500, long.MaxValue);
        Assert.InRange(lost, seeds / 100 * 50, long.MaxValue);
    }

    [Fact]
    public void A_seed_replays_exactly()
    {
        var runs = Enumerable.Range(1, 30).Select(Simulator.Play).ToList();

        Assert.Equal(runs, Enumerable.Range(1, 30).Select(Simulator.Play));
        Assert.Equal(30, runs.DistinctBy(run => run.Fingerprint).Count());
    }
}

public sealed class MemoryDatabaseTests : JournalContract
{
    private readonly MemoryDatabase database = new(TimeProvider.System, async () => await Task.Yield());

    private protected override Task<IDatabase> ConnectAsync() => Task.FromResult<IDatabase>(database);
}
