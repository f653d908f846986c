using System.Globalization;
using System.Text;
using OrleansPbr.Benchmarks.Results;
using OrleansPbr.Comparison.Arena;

namespace OrleansPbr.Comparison;

internal sealed class Tables(Cell[] cells)
{
    public Cell[] Cells => cells;

    public static Tables Run(IEnumerable<Algorithm> algorithms, Workload[] workloads, int seed, TextWriter progress)
    {
        var trials = from workload in workloads from fault in Enum.GetValues<Fault>() select (workload, fault);
        var cells = new List<Cell>();
        foreach (var algorithm in algorithms)
        {
            progress.WriteLine($"Running {algorithm.Name}");
            cells.AddRange(trials.AsParallel().AsOrdered().Select(each => Trial.Run(algorithm, each.workload, each.fault, seed)));
        }

        return new Tables([.. cells]);
    }

    public string Markdown() =>
        string.Join(
            '\n',
            ByFault("Live objects freed / garbage left", some =>
                $"{N(some.Sum(cell => cell.LiveFreed))} / {N(some.Sum(cell => cell.Left))}"
            ),
            ByFault("Messages / bytes for each freed object", some =>
                $"{N(Each(some, cell => cell.Messages))} / {N(Each(some, cell => cell.Bytes))}"
            ),
            ByFault("Longest mutator step in ms / mean seconds until freed", some =>
                $"{N(some.Max(cell => cell.LongestStep.TotalMilliseconds))} / {N(Each(some, cell => cell.Waited.TotalSeconds))}"
            ),
            Table(
                "Without faults: garbage left / messages for each freed object",
                cells.Where(cell => cell.Fault == Fault.None),
                cell => cell.Workload,
                some => $"{N(some.Sum(cell => cell.Left))} / {N(Each(some, cell => cell.Messages))}"
            )
        );

    public string Csv() =>
        string.Concat(
            cells
                .Select(cell =>
                    FormattableString.Invariant(
                        $"{cell.Algorithm},{cell.Workload},{cell.Fault},{cell.LiveFreed},{cell.Left},{cell.Freed},{cell.Messages},{cell.Bytes},{cell.LongestStep.TotalMilliseconds:0.0},{cell.Waited.TotalSeconds / Math.Max(1, cell.Freed):0.000}\n"
                    )
                )
                .Prepend(
                    "algorithm,workload,fault,liveFreed,garbageLeft,garbageFreed,messages,bytes,longestStepMs,meanSecondsUntilFreed\n"
                )
        );

    public void SaveChart(string path) =>
        BarChart.Save(
            path,
            "Messages for each freed object, without faults. Blue: nothing lost or left in any cell",
            [
                .. cells
                    .Where(cell => cell.Fault == Fault.None)
                    .GroupBy(cell => cell.Algorithm)
                    .Select(row => (row.Key, Each([.. row], cell => cell.Messages)))
                    .Where(bar => bar.Item2 > 0),
            ],
            isHighlighted: bar => cells.All(cell => cell.Algorithm != bar.Name || cell.LiveFreed + cell.Left == 0)
        );

    private static double Each(Cell[] some, Func<Cell, double> measure) =>
        some.Sum(cell => cell.Freed) is var freed and > 0 ? some.Where(cell => cell.Freed > 0).Sum(measure) / freed : double.NaN;

    private static string N(double value) =>
        double.IsNaN(value)
            ? "–"
            : value.ToString(
                value >= 10 ? "N0"
                    : value >= 1 ? "0.#"
                    : "0.##",
                CultureInfo.InvariantCulture
            );

    private static string Table(string title, IEnumerable<Cell> chosen, Func<Cell, string> columnOf, Func<Cell[], string> show)
    {
        string[] columns = [.. chosen.Select(columnOf).Distinct()];
        var text = new StringBuilder($"### {title}\n\n| Collector | {string.Join(" | ", columns)} |\n|");
        text.Insert(text.Length, "---|", columns.Length + 1).Append('\n');
        foreach (var row in chosen.GroupBy(cell => cell.Algorithm))
        {
            text.AppendJoin(" | ", row.GroupBy(columnOf).Select(some => show([.. some])).Prepend($"| {row.Key}")).Append(" |\n");
        }

        return text.ToString();
    }

    private string ByFault(string title, Func<Cell[], string> show) => Table(title, cells, cell => cell.Fault.ToString(), show);
}
