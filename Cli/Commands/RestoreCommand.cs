using System.CommandLine;
using System.Text;
using OrleansPbr.Cli.Backup;
using OrleansPbr.Cli.Terminal;
using OrleansPbr.Objects;
using OrleansPbr.Untyped;

namespace OrleansPbr.Cli.Commands;

internal sealed class RestoreCommand : ToolCommand
{
    private readonly Argument<string> file = new("FILE") { Description = "A file from pbr backup." };

    public RestoreCommand()
        : base("restore", "Fill an empty store from a backup: all of it, or nothing.") => Add(file);

    protected override bool CreatesStore => true;

    protected override async Task<ExitCode> RunAsync(Invocation run)
    {
        var path = run.Parsed.GetRequiredValue(file);
        if (!File.Exists(path))
        {
            throw new ToolException($"There is no file {path}.");
        }

        await using var stream = File.OpenRead(path);
        if (!stream.CanSeek)
        {
            throw new ToolException($"{path} must be a file: a backup is read twice.");
        }

        // The whole file is checked before the store is touched.
        var backup = new BackupFile(stream, path);
        var ids = new List<ObjectId>();
        var roots = new Dictionary<string, ObjectId>();
        var memos = new Dictionary<string, byte[]>();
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
            else if (Memo.Is(block.Payload.Span))
            {
                memos.Add(Memo.NameOf(block.Payload.Span), Memo.ContentOf(block.Payload).ToArray());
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
                memos.ToList().ForEach(memo => transaction.WriteMemo(memo.Key, memo.Value));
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
        await store.Untyped.RunAsync(
            async transaction =>
            {
                await RequireNoRootsAsync(transaction, cancellationToken);
                var memos = await transaction.ListMemosAsync(cancellationToken);
                memos.Keys.ToList().ForEach(transaction.RemoveMemo);
            },
            cancellationToken
        );

        await store.CollectAsync(cancellationToken);
        if ((await store.GetStatisticsAsync(cancellationToken)).StoredBytes > 0)
        {
            throw new ToolException(
                "The store is not empty yet: a client still holds garbage in it. Nothing was restored. Stop its clients, and try again."
            );
        }
    }
}
