using System.CommandLine;
using OrleansPbr.Cli.Backup;
using OrleansPbr.Cli.Places;
using OrleansPbr.Cli.Terminal;
using OrleansPbr.Objects;
using OrleansPbr.Salvage;

namespace OrleansPbr.Cli.Commands;

internal sealed class BackupCommand : ToolCommand
{
    private readonly Argument<string> file = new("FILE") { Description = "Where to write it. It appears only when it is whole." };
    private readonly Option<bool> salvage = new("--salvage")
    {
        Description = "Save all that is whole from a damaged store, and name what is not.",
    };

    public BackupCommand()
        : base("backup", "Copy one snapshot to a file, with its ids. Writers may go on meanwhile.")
    {
        Add(file);
        Add(salvage);
    }

    protected override async Task<ExitCode> RunAsync(Invocation run)
    {
        var path = run.Parsed.GetRequiredValue(file);
        if (run.Parsed.GetValue(salvage))
        {
            await SalvageAsync(run, path);
        }
        else
        {
            await BackUpAsync(run, path);
        }

        return ExitCode.Done;
    }

    private static async Task SalvageAsync(Invocation run, string path)
    {
        if (File.Exists(path) && new FileInfo(path).Length > 0)
        {
            throw new ToolException($"{path} exists, and may be a better backup. Name a new file.", ExitCode.WrongUsage);
        }

        await using var store = (ObjectStore)await run.OpenStoreAsync();
        var report = new SalvageReport();
        await run.Screen.WithProgressAsync("Salvaging", bar =>
            WholeFile.WriteAsync(path, async stream =>
            {
                report = await CopyWholeAsync(store, new BackupFile(stream, path), bar, run.Cancellation);
                return report.Objects;
            })
        );
        run.Screen.Result(
            new
            {
                report.Objects,
                file = path,
                report.Damage,
                report.Doubtful,
                report.DoubtfulRoots,
                report.Broken,
                report.Found,
            },
            [.. LossLines.Of(report), $"Backed up {Screen.Count(report.Objects, "object")} to {path}."]
        );
    }

    private static async Task BackUpAsync(Invocation run, string path)
    {
        await using var store = await run.OpenStoreAsync();
        var objects = await run.Screen.WithProgressAsync("Backing up", bar =>
            WholeFile.WriteAsync(path, stream =>
                CopyAsync((ObjectStore)store, new BackupFile(stream, path), bar, run.Cancellation)
            )
        );
        run.Screen.Result(new { objects, file = path }, $"Backed up {Screen.Count(objects, "object")} to {path}.");
    }

    private static async Task<SalvageReport> CopyWholeAsync(
        ObjectStore store,
        BackupFile backup,
        Bar bar,
        CancellationToken cancellationToken
    )
    {
        using var transaction = await store.Untyped.BeginReadAsync(cancellationToken);
        var lease = await store.Client.Line.CallAsync(grain => grain.TakeLeaseAsync(above: 0), cancellationToken);
        backup.WriteStart(lease.Number);
        var copy = new SalvageCopy(store.Client, transaction, (bunch, objects) => backup.Write(new Frame(bunch, objects)));
        var report = await copy.RunAsync(lease.Number, bar, cancellationToken);
        backup.WriteEnd();
        return report;
    }

    private static async Task<long> CopyAsync(ObjectStore store, BackupFile backup, Bar bar, CancellationToken cancellationToken)
    {
        using var transaction = await store.Untyped.BeginReadAsync(cancellationToken);

        // Both after the snapshot began, so that they cover all that it has.
        backup.WriteStart((await store.Client.Leases.TakeAsync(above: 0, cancellationToken)).Number);
        var survey = await store.Client.Line.CallAsync(grain => grain.SurveyAsync(), cancellationToken);
        var objects = 0L;
        var references = new ReferenceCheck();
        foreach (var (index, bunch) in survey.Bunches.Select(stored => stored.Bunch).Index())
        {
            await foreach (var page in transaction.Reader.ScanAsync(bunch, cancellationToken))
            {
                transaction.Use();
                backup.Write(new Frame(bunch, page.Objects));
                references.AddPairs(bunch, page);
                var block = new ObjectBlockReader(bunch, page.Objects);
                while (block.MoveNext())
                {
                    references.Add(block);
                    objects += bunch == RootEntry.Bunch ? 0 : 1;
                }
            }

            bar.Report((index + 1.0) / survey.Bunches.Length);
        }

        if (references.Dangling is { } missing)
        {
            throw new ToolException(
                $"The store is damaged: object {missing} is referred to and missing. No backup was made. Try --salvage."
            );
        }

        if (references.Unmatched is { } half)
        {
            var (source, target) = half;
            throw new ToolException(
                $"The store is damaged: bunches {source:x} and {target.Bunch:x} disagree about a reference to {target}, so one of "
                    + "them has lost a commit. No backup was made. Try --salvage."
            );
        }

        backup.WriteEnd();
        return objects;
    }
}
