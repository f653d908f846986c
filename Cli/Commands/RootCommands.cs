using System.CommandLine;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Cli.Commands;

internal sealed class RootsCommand() : ToolCommand("roots", "List the roots, each with the id of its object.")
{
    protected override async Task<ExitCode> RunAsync(Invocation run)
    {
        await using var store = await run.OpenStoreAsync();
        using var transaction = await store.Untyped.BeginReadAsync(run.Cancellation);
        var roots = await transaction.ListRootsAsync(run.Cancellation);
        run.Screen.Result(
            new { roots = roots.Select(root => new { name = root.Key, id = root.Value.ToString() }) },
            roots.Select(root => $"{root.Value}  {root.Key}")
        );
        return ExitCode.Done;
    }
}

internal sealed class UnrootCommand : ToolCommand
{
    private readonly Argument<string> name = new("NAME") { Description = "The root to remove." };

    public UnrootCommand()
        : base("unroot", "Remove a root. What only it reached becomes garbage.") => Add(name);

    protected override async Task<ExitCode> RunAsync(Invocation run)
    {
        var root = run.Parsed.GetRequiredValue(name);
        if (root.Length == 0)
        {
            throw new ToolException("A root name cannot be empty.", ExitCode.WrongUsage);
        }

        await using var store = await run.OpenStoreAsync();
        await store.Untyped.RunAsync(
            async transaction =>
            {
                if (await transaction.GetRootAsync(root, run.Cancellation) is null)
                {
                    throw NoSuchRoot(root);
                }

                transaction.RemoveRoot(root);
            },
            run.Cancellation
        );
        run.Screen.Result(new { removed = root }, $"Removed the root '{root}'.");
        return ExitCode.Done;
    }
}
