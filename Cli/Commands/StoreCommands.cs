using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Cli.Commands;

internal sealed class GcCommand() : ToolCommand("gc", "Collect until nothing is left to free, then compact.")
{
    protected override async Task<ExitCode> RunAsync(Invocation run)
    {
        await using var store = await run.OpenStoreAsync();
        var result = await run.Screen.WithProgressAsync("Collecting", bar => store.CollectAsync(bar, run.Cancellation));
        var table = Screen.Table(
            ("freed", result.Freed),
            ("  bunch", result.FreedByBunch),
            ("  group", result.FreedByGroup),
            ("  summarizer", result.FreedBySummarizer)
        );
        run.Screen.Result(
            new
            {
                result.Freed,
                freedBy = new
                {
                    bunch = result.FreedByBunch,
                    group = result.FreedByGroup,
                    summarizer = result.FreedBySummarizer,
                },
                result.Damage,
            },
            [.. table, .. result.Damage]
        );
        return result.Damage.Count == 0 ? ExitCode.Done : ExitCode.Failed;
    }
}

internal sealed class StatsCommand() : ToolCommand("stats", "Count what exists now, garbage included.")
{
    protected override async Task<ExitCode> RunAsync(Invocation run)
    {
        await using var store = await run.OpenStoreAsync();
        var stats = await run.Screen.WithProgressAsync("Counting", _ => store.GetStatisticsAsync(run.Cancellation));
        var table = Screen.Table(
            ("objects", stats.Objects),
            ("references", stats.References),
            ("roots", stats.Roots),
            ("bunches", stats.Bunches),
            ("stubs", stats.Stubs),
            ("scions", stats.Scions),
            ("stored bytes", stats.StoredBytes),
            ("silos", stats.Silos.Count)
        );
        var shares = stats
            .Silos.Where(_ => stats.Silos.Count > 1)
            .Select(silo => $"  {silo.Address} has {silo.Bunches} of the bunches");
        run.Screen.Result(stats, [.. table, .. shares, .. stats.Damage]);
        return stats.Damage.Count == 0 ? ExitCode.Done : ExitCode.Failed;
    }
}

internal sealed class VerifyCommand()
    : ToolCommand("verify", "Check the stored bytes and every reference. Exits with 1 if there is damage.")
{
    protected override async Task<ExitCode> RunAsync(Invocation run)
    {
        await using var store = await run.OpenStoreAsync();
        var report = await run.Screen.WithProgressAsync("Verifying", bar => store.VerifyAsync(bar, run.Cancellation));
        var table = Screen.Table(
            ("objects", report.Objects),
            ("reachable", report.Reachable),
            ("unreachable", report.Unreachable),
            ("dangling", report.Dangling),
            ("unmatched", report.Unmatched),
            ("corrupt", report.Corrupt)
        );
        run.Screen.Result(
            report,
            [.. table, .. report.Problems, report.IsClean ? "The store is sound." : "The store is damaged."]
        );
        return report.IsClean ? ExitCode.Done : ExitCode.Failed;
    }
}
