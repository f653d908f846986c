using System.Text.Json.Nodes;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Processes;

public sealed class BenchmarkTests
{
    [Fact]
    public async Task Every_benchmark_gets_right_results_from_every_store_at_a_tiny_size()
    {
        // Skips this test where there is no PostgreSQL.
        await TestPostgres.CreateDatabaseAsync();
        using var folder = new TempFolder();

        var outcome = await Programs.RunAsync("OrleansPbr.Benchmarks", "--tiny", "--output", folder.Path);

        Assert.True(outcome.ExitCode == 0, outcome.Error);
        Assert.Matches(@"\| OO7 tiny: T2b \|.*\| EfCore [\d.]+, Marten [\d.]+ \|", outcome.Output);
        var works = JsonNode.Parse(await File.ReadAllTextAsync(Path.Combine(folder.Path, "results.json")))!["works"]!.AsArray();
        Assert.Equal(
            8,
            works.SelectMany(work => work!["figures"]!.AsArray()).DistinctBy(figure => (string)figure!["side"]!).Count()
        );
        Assert.Contains("<svg", await File.ReadAllTextAsync(Path.Combine(folder.Path, "ratios.svg")));
    }
}
