using System.CommandLine;
using System.Globalization;
using OrleansPbr.Cli.Backup;
using OrleansPbr.Cli.Terminal;
using OrleansPbr.Salvage;

namespace OrleansPbr.Cli.Commands;

internal sealed class DiscardCommand : ToolCommand
{
    private readonly Argument<string> number = new("BUNCH") { Description = "A damaged bunch, as pbr verify names it." };
    private readonly Option<bool> dryRun = new("--dry-run") { Description = "Say what would be lost, and change nothing." };

    public DiscardCommand()
        : base("discard", "Give up a damaged bunch for good. Run pbr backup --salvage first, which saves more.")
    {
        Add(number);
        Add(dryRun);
    }

    protected override async Task<ExitCode> RunAsync(Invocation run)
    {
        var bunch = ParseBunch(run.Parsed.GetRequiredValue(number));
        var isDryRun = run.Parsed.GetValue(dryRun);
        await using var store = await run.OpenStoreAsync();
        var discard = new BunchDiscard(((ObjectStore)store).Client, bunch, isDryRun);
        var report = await run.Screen.WithProgressAsync("Discarding", bar => discard.RunAsync(bar, run.Cancellation));
        run.Screen.Result(
            new
            {
                bunch = $"{bunch:x}",
                discarded = !isDryRun && !report.IsRepaired,
                repaired = !isDryRun && report.IsRepaired,
                report.Broken,
                report.Found,
            },
            [.. LossLines.Of(report.Broken), .. LossLines.Of(report.Found), Conclusion(bunch, report, isDryRun)]
        );
        return ExitCode.Done;
    }

    private static string Conclusion(long bunch, DiscardReport report, bool isDryRun)
    {
        var references = Screen.Count(report.Broken.Count, "reference");
        return (report.IsRepaired, isDryRun) switch
        {
            (true, true) => $"A silo has bunch {bunch:x} whole in memory. A discard would write it again, and lose nothing.",
            (true, false) => $"A silo had bunch {bunch:x} whole in memory, and has written it again. Nothing was lost.",
            (false, true) => $"This was a dry run, and nothing was changed. Discarding bunch {bunch:x} breaks {references}.",
            (false, false) => $"Discarded bunch {bunch:x}, which broke {references}.",
        };
    }

    private static long ParseBunch(string text)
    {
        if (!long.TryParse(text, NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture, out var bunch) || bunch < 0)
        {
            throw new ToolException(
                $"'{text}' is not a bunch. One looks like 100000001, the first half of its objects' ids.",
                ExitCode.WrongUsage
            );
        }

        return bunch;
    }
}
