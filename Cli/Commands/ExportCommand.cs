using System.CommandLine;
using OrleansPbr.Cli.Export;
using OrleansPbr.Cli.Places;
using OrleansPbr.Cli.Terminal;
using OrleansPbr.Inspection;

namespace OrleansPbr.Cli.Commands;

internal sealed class ExportCommand : ToolCommand
{
    private readonly Option<string[]> roots = new("--root")
    {
        HelpName = "NAME",
        Description = "Only what this root reaches. May be repeated.",
    };
    private readonly Option<string> format = new("--format")
    {
        Description = "Only jsonl holds everything.",
        DefaultValueFactory = _ => "jsonl",
    };
    private readonly Option<string> output = new("--output")
    {
        HelpName = "FILE",
        Description = "Write to a file, which appears only when it is whole.",
    };

    public ExportCommand()
        : base("export", "Write what is reachable, from one snapshot.")
    {
        Add(roots);
        Add(format.AcceptOnlyFromAmong("jsonl", "edges", "dot"));
        Add(output);
    }

    protected override async Task<ExitCode> RunAsync(Invocation run)
    {
        await using var store = await run.OpenStoreAsync();
        using var transaction = await store.Untyped.BeginReadAsync(run.Cancellation);
        var chosen = Choose(await transaction.ListRootsAsync(run.Cancellation), run.Parsed.GetValue(roots));
        var walk = new Walk(transaction, chosen.Values);
        var kind = run.Parsed.GetRequiredValue(format);
        async Task<long> WriteAsync(Stream to, Bar bar, bool toTerminal = false)
        {
            var objects = walk.ObjectsAsync(bar, run.Cancellation);
            if (kind == "jsonl")
            {
                await JsonLinesWriter.WriteAsync(to, chosen, objects);
            }
            else
            {
                await DrawingWriter.WriteAsync(to, kind == "dot", toTerminal, chosen, walk, objects);
            }

            return walk.Count;
        }

        if (run.Parsed.GetValue(output) is { } file)
        {
            var count = await run.Screen.WithProgressAsync("Exporting", bar =>
                WholeFile.WriteAsync(file, to => WriteAsync(to, bar))
            );
            run.Screen.Result(new { objects = count, file }, $"Exported {Screen.Count(count, "object")} to {file}.");
        }
        else if (run.Screen.IsJson)
        {
            using var text = new MemoryStream();
            var count = await WriteAsync(text, new Bar(null));
            run.Screen.Result(
                new
                {
                    objects = count,
                    format = kind,
                    text = System.Text.Encoding.UTF8.GetString(text.GetBuffer(), 0, (int)text.Length),
                }
            );
        }
        else if (run.Screen.OutputIsTerminal)
        {
            await WriteAsync(run.Screen.Output, new Bar(null), toTerminal: true);
        }
        else
        {
            await run.Screen.WithProgressAsync("Exporting", bar => WriteAsync(run.Screen.Output, bar));
        }

        return ExitCode.Done;
    }

    private static IReadOnlyDictionary<string, ObjectId> Choose(IReadOnlyDictionary<string, ObjectId> all, string[]? names)
    {
        if (names is null or [])
        {
            return all;
        }

        var chosen = new Dictionary<string, ObjectId>();
        foreach (var name in names)
        {
            if (!all.TryGetValue(name, out var id))
            {
                throw NoSuchRoot(name);
            }

            chosen[name] = id;
        }

        return chosen;
    }
}
