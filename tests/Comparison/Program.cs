using System.CommandLine;
using OrleansPbr.Cli.Terminal;
using OrleansPbr.Comparison;
using OrleansPbr.Comparison.Arena;

var seed = new Option<int>("--seed") { Description = "The same seed gives the same tables.", DefaultValueFactory = _ => 1 };
var edges = new Option<FileInfo>("--edges") { Description = "An edge list to build and drop, in place of the usual workloads." };
var columns = new Option<string>("--columns") { Description = "Its two columns, as for pbr import." };
var cells = new Option<bool>("--cells") { Description = "Print every cell as CSV, in place of the tables." };
var chart = new Option<string>("--chart") { Description = "Where to save a chart, as SVG." };
var without = new Option<string[]>("--without") { Description = "Collectors to leave out.", AllowMultipleArgumentsPerToken = true };
without.AcceptOnlyFromAmong([.. Algorithm.All.Select(algorithm => algorithm.Name)]);

var command = new RootCommand("Runs distributed collectors on the same workloads, under the same faults.")
{
    seed,
    edges,
    columns,
    cells,
    chart,
    without,
};
command.SetAction(parsed =>
{
    try
    {
        var workloads = parsed.GetValue(edges) is { } file
            ? [Workloads.FromFile(file.FullName, parsed.GetValue(columns))]
            : Workloads.All(parsed.GetValue(seed));
        var algorithms = Algorithm.All.ExceptBy(parsed.GetValue(without) ?? [], algorithm => algorithm.Name);
        var tables = Tables.Run(algorithms, workloads, parsed.GetValue(seed), Console.Error);
        Console.Write(parsed.GetValue(cells) ? tables.Csv() : tables.Markdown());
        if (parsed.GetValue(chart) is { } path)
        {
            tables.SaveChart(path);
        }

        return 0;
    }
    catch (Exception error) when (error is ToolException or IOException or UnauthorizedAccessException)
    {
        Console.Error.WriteLine(error.Message);
        return 1;
    }
});
return command.Parse(args).Invoke();
