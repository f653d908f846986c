using System.Runtime.InteropServices;
using System.Text.Json;
using System.Text.Json.Serialization;

namespace OrleansPbr.Benchmarks.Results;

/// <summary>Prints medians, with the lowest and the highest sample, and ratios. Work that ran on the same stores shares a table.</summary>
internal sealed class Report(List<Figure> figures)
{
    private static readonly Side[] Peers = [Side.EfCore, Side.Marten, Side.Sql];

    private static readonly JsonSerializerOptions Json = new(JsonSerializerDefaults.Web)
    {
        WriteIndented = true,
        Converters = { new JsonStringEnumConverter() },
    };

    public async Task WriteAsync(string folder)
    {
        var works = figures.GroupBy(figure => figure.Work).Select(work => new Work(work.Key, [.. work])).ToList();
        foreach (var table in works.GroupBy(work => string.Join(" | ", work.Figures.Select(figure => figure.Side))))
        {
            var hasPeers = table.First().Ratios.Count > 0;
            Console.WriteLine($"| Work | Unit | {table.Key} |{(hasPeers ? " Times faster than |" : "")}");
            Console.WriteLine($"|{string.Concat(Enumerable.Repeat("---|", table.First().Figures.Length + (hasPeers ? 3 : 2)))}");
            foreach (var work in table)
            {
                var ratios = string.Join(", ", work.Ratios.Select(ratio => $"{ratio.Key} {Figure.Show(ratio.Value)}"));
                Console.WriteLine(
                    $"| {work.Name} | {work.Figures[0].Unit} | {string.Join<Figure>(" | ", work.Figures)} |{(hasPeers ? $" {ratios} |" : "")}"
                );
            }

            Console.WriteLine();
        }

        var machine = new
        {
            Cores = Environment.ProcessorCount,
            Gigabytes = GC.GetGCMemoryInfo().TotalAvailableMemoryBytes >> 30,
            Runtime = RuntimeInformation.FrameworkDescription,
            Postgres = await TestPostgres.ExecuteAsync(await TestPostgres.CreateDatabaseAsync(), "SHOW server_version"),
        };
        Directory.CreateDirectory(folder);
        await File.WriteAllTextAsync(
            Path.Combine(folder, "results.json"),
            JsonSerializer.Serialize(new { machine, works }, Json)
        );
        BarChart.Save(
            Path.Combine(folder, "ratios.svg"),
            "Times as fast as the faster peer",
            [.. works.Where(work => work.Ratios.Count > 0).Select(work => (work.Name, work.Ratios.Values.Min()))],
            isHighlighted: bar => bar.Value >= 1
        );
        Console.Error.WriteLine($"The same as JSON, and a chart, are in {folder}.");
    }

    private sealed record Work(string Name, Figure[] Figures)
    {
        public Dictionary<Side, double> Ratios =>
            Array.Find(Figures, figure => figure.Side == Side.OrleansPbr) is { } ours
                ? Figures.Where(figure => Peers.Contains(figure.Side)).ToDictionary(peer => peer.Side, ours.Against)
                : [];
    }
}
