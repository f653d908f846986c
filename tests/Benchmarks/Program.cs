using System.CommandLine;
using OrleansPbr.Benchmarks;
using OrleansPbr.Benchmarks.Chinook;
using OrleansPbr.Benchmarks.Collection;
using OrleansPbr.Benchmarks.Oo7;
using OrleansPbr.Benchmarks.Points;
using OrleansPbr.Benchmarks.Results;
using OrleansPbr.Benchmarks.Rig;

if (args is [WatchedSilo.Argument, .. var siloArguments])
{
    return await WatchedSilo.ServeAsync(siloArguments);
}

Dictionary<string, Func<Run, Task>> parts = new()
{
    ["oo7"] = Oo7Benchmark.RunAsync,
    ["points"] = PointBenchmark.RunAsync,
    ["chinook"] = ChinookBenchmark.RunAsync,
    ["calls"] = CallBenchmark.RunAsync,
    ["million"] = MillionBenchmark.RunAsync,
    ["interference"] = InterferenceBenchmark.RunAsync,
    ["pauses"] = PauseBenchmark.RunAsync,
    ["size"] = SizeBenchmark.RunAsync,
    ["loops"] = HotLoops.RunAsync,
};
var only = new Option<string[]>("--only") { Description = "The parts to run.", AllowMultipleArgumentsPerToken = true };
var sides = new Option<Side[]>("--sides") { Description = "The stores to run.", AllowMultipleArgumentsPerToken = true };
var tiny = new Option<bool>("--tiny") { Description = "Only check that everything works. The figures mean nothing." };
var output = new Option<string>("--output") { Description = "The folder for results.json and ratios.svg." };
var chinook = new Option<FileInfo>("--chinook") { Description = "Chinook as a SQLite file. Without it, data of that shape is made." };
chinook.AcceptExistingOnly();
only.AcceptOnlyFromAmong([.. parts.Keys]);
output.DefaultValueFactory = _ => Path.Combine("artifacts", "benchmarks");

var command = new RootCommand("Measures OrleansPbr, EF Core and Marten on one PostgreSQL.") { only, sides, tiny, output, chinook };
command.SetAction(async parsed =>
{
    TestPostgres.IsForMeasuring = !parsed.GetValue(tiny);
    await using var postgres = new TestPostgres();
    var run = new Run(parsed.GetValue(tiny), parsed.GetValue(sides) is [_, ..] some ? some : Enum.GetValues<Side>())
    {
        ChinookFile = parsed.GetValue(chinook)?.FullName,
    };
    foreach (var part in parsed.GetValue(only) is [_, ..] chosen ? chosen : [.. parts.Keys])
    {
        await parts[part](run);
    }

    await new Report(run.Figures).WriteAsync(parsed.GetValue(output)!);
});
return await command.Parse(args).InvokeAsync();
