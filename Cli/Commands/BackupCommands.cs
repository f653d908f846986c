using System.CommandLine;
using System.Text;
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
        await (run.Parsed.GetValue(salvage) ? SalvageAsync(run, path) : BackUpAsync(run, path));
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
        var (objects, references) = (0L, new ReferenceCheck());
        foreach (var (index, bunch) in survey.Bunches.Select(stored => stored.Bunch).Index())
        {
            await foreach (var page in transaction.Reader.ScanAsync(bunch, cancellationToken))
            {
                transaction.Use();
                backup.Write(new Frame(bunch, page.Objects));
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

        backup.WriteEnd();
        return objects;
    }
}

internal sealed class RestoreCommand : ToolCommand
{
    private readonly Argument<string> file = new("FILE") { Description = "A file from pbr backup." };

    public RestoreCommand()
        : base("restore", "Fill an empty store from a backup: all of it, or nothing.") => Add(file);

    protected override bool CreatesStore => true;

    protected override async Task<ExitCode> RunAsync(Invocation run)
    {
        var path = run.Parsed.GetRequiredValue(file);
        await using var stream = File.Exists(path) ? File.OpenRead(path) : throw new ToolException($"There is no file {path}.");
        var backup = new BackupFile(
            stream.CanSeek ? stream : throw new ToolException($"{path} must be a file: a backup is read twice."),
            path
        );

        // The whole file is checked before the store is touched.
        var (ids, roots) = (new List<ObjectId>(), new Dictionary<string, ObjectId>());
        foreach (var block in Objects(backup))
        {
            if (block.Id.Bunch != RootEntry.Bunch)
            {
                ids.Add(block.Id);
            }
            else if (block.References is [var target])
            {
                roots.Add(Encoding.UTF8.GetString(block.Payload.Span), target);
            }
        }

        await using var store = await run.OpenStoreAsync();
        await RequireEmptyAsync(store, run.Cancellation);

        // No id of the backup, not even of an object that was collected, may be given out again.
        var (_, era) = await ((ObjectStore)store).Client.Leases.TakeAsync(backup.Lease, run.Cancellation);
        using var load = await store.Untyped.BeginLoadAsync(run.Cancellation);
        era.RequireOngoing();
        ids.ForEach(load.Adopt);
        await run.Screen.WithProgressAsync("Restoring", async bar =>
        {
            foreach (var (index, block) in Objects(backup).Where(block => block.Id.Bunch != RootEntry.Bunch).Index())
            {
                await load.WriteAsync(block.Id, StoredObject.Read(block), run.Cancellation);
                bar.Report((double)index / ids.Count);
            }

            return true;
        });
        await load.CommitAsync(
            async transaction =>
            {
                await RequireNoRootsAsync(transaction, run.Cancellation);
                roots.ToList().ForEach(root => transaction.SetRoot(root.Key, root.Value));
            },
            run.Cancellation
        );
        run.Screen.Result(
            new { objects = ids.Count, roots = roots.Count },
            $"Restored {Screen.Count(ids.Count, "object")} and {Screen.Count(roots.Count, "root")}."
        );
        return ExitCode.Done;
    }

    private static IEnumerable<ObjectBlockReader> Objects(BackupFile backup)
    {
        foreach (var frame in backup.Read())
        {
            var block = new ObjectBlockReader(frame.Bunch, frame.Objects);
            while (block.MoveNext())
            {
                yield return block;
            }
        }
    }

    private static async Task RequireNoRootsAsync(UntypedTransaction transaction, CancellationToken cancellationToken)
    {
        if ((await transaction.ListRootsAsync(cancellationToken)).Keys.FirstOrDefault() is { } name)
        {
            throw new ToolException(
                $"The store is not empty: it has the root '{name}'. Nothing was restored. Restore into a new store."
            );
        }
    }

    // A restore that was killed leaves garbage under the very ids that this one needs.
    private static async Task RequireEmptyAsync(IObjectStore store, CancellationToken cancellationToken)
    {
        using (var transaction = await store.Untyped.BeginReadAsync(cancellationToken))
        {
            await RequireNoRootsAsync(transaction, cancellationToken);
        }

        await store.CollectAsync(cancellationToken);
        if ((await store.GetStatisticsAsync(cancellationToken)).StoredBytes > 0)
        {
            throw new ToolException(
                "The store is not empty yet: a client still holds garbage in it. Nothing was restored. Stop its clients, and try again."
            );
        }
    }
}
