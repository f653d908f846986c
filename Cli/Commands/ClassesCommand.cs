using System.CommandLine;
using OrleansPbr.Classes;
using OrleansPbr.Cli.Terminal;
using OrleansPbr.Migrating;
using OrleansPbr.Untyped;

namespace OrleansPbr.Cli.Commands;

internal sealed class ClassesCommand : ToolCommand
{
    private readonly Option<string> forget = new("--forget")
    {
        HelpName = "NAME",
        Description = "Drop the record of a class, an enum or a migration. No object is changed.",
    };

    public ClassesCommand()
        : base("classes", "List the classes and enums that the store was written with, and its migrations.") => Add(forget);

    protected override async Task<ExitCode> RunAsync(Invocation run)
    {
        await using var store = await run.OpenStoreAsync();
        if (run.Parsed.GetValue(forget) is { } name)
        {
            await store.Untyped.RunAsync(transaction => ForgetAsync(transaction, name, run.Cancellation), run.Cancellation);
            run.Screen.Result(new { forgotten = name }, $"Forgot '{name}'.");
        }
        else
        {
            using var transaction = await store.Untyped.BeginReadAsync(run.Cancellation);
            List(await transaction.ListMemosAsync(run.Cancellation), run.Screen);
        }

        return ExitCode.Done;
    }

    private static void List(Dictionary<string, ReadOnlyMemory<byte>> memos, Screen screen)
    {
        var catalog = Catalog.Read(memos.GetValueOrDefault(Catalog.MemoName));
        var classes = catalog.Classes.Where(each => !catalog.Enums.ContainsKey(each.Key)).Select(each => new
        {
            name = each.Key,
            versions = each.Value.Count,
            members = ClassOutline.Read(each.Value[^1]).Types[0].Members.Select(member => member.Name),
        });
        var enums = catalog.Enums.Select(each => new
        {
            name = each.Key,
            stored = each.Value.Select(constant => new { name = constant.Name, number = constant.Number }),
        });
        var migrations = MigrationState
            .ListIn(memos)
            .OrderBy(state => state.Name, StringComparer.Ordinal)
            .Select(state => new { name = state.Name, @class = state.Class, done = state.Done, total = state.Total });
        screen.Result(
            new { classes, enums, migrations },
            [
                .. classes.Select(each => $"class {each.name}: {string.Join(", ", each.members)}"),
                .. enums.Select(each => $"enum {each.name}: {string.Join(", ", each.stored.Select(one => $"{one.name} = {one.number}"))}"),
                .. migrations.Select(each => $"migration {each.name}: {each.done} of {each.total} {each.@class}"),
            ]
        );
    }

    private static async Task ForgetAsync(UntypedTransaction transaction, string name, CancellationToken cancellationToken)
    {
        var catalog = Catalog.Read(await transaction.ReadMemoAsync(Catalog.MemoName, cancellationToken));
        if (catalog.Forget(name))
        {
            transaction.WriteMemo(Catalog.MemoName, catalog.ToBytes());
            return;
        }

        var migration = await MigrationState.ReadAsync(transaction, name, cancellationToken)
            ?? throw new ToolException($"The store has no record of '{name}'. pbr classes lists what it has.");
        migration.Remove(transaction);
    }
}
