using System.CommandLine;
using OrleansPbr.Cli.Import;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Cli.Commands;

internal sealed class ImportCommand : ToolCommand
{
    private readonly Argument<string> file = new("FILE") { Description = "An edge list, or the JSON Lines of pbr export." };
    private readonly Option<string[]> roots = new("--root")
    {
        HelpName = "NAME=KEY",
        Description = "A root and its key. May be repeated. Without it, one root named after the file holds every key.",
    };

    private readonly Option<string> columns = new("--columns")
    {
        HelpName = "FROM,TO",
        Description = "The columns of the keys, by number or by name. [default: 1,2]",
    };
    private readonly Option<int> bunchObjects = new("--bunch-objects")
    {
        HelpName = "N",
        Description = "The most objects in one bunch.",
        DefaultValueFactory = _ => new PbrClientOptions().ObjectsPerBunch,
    };

    private readonly Option<string> delimiter = new("--delimiter")
    {
        HelpName = "CHAR",
        Description = "One character, tab or space. [default: detected]",
    };
    private readonly Option<string> encoding = new("--encoding")
    {
        HelpName = "NAME",
        Description = "Such as windows-1251. [default: detected]",
    };
    private readonly Option<bool> header = new("--header") { Description = "The first full row names the columns." };
    private readonly Option<bool> noHeader = new("--no-header") { Description = "The first full row is an edge." };
    private readonly Option<int> skip = new("--skip") { HelpName = "N", Description = "Pass over this many lines at the top." };
    private readonly Option<bool> noComments = new("--no-comments") { Description = "A line that starts with # is an edge too." };

    public ImportCommand()
        : base("import", "Store what the roots reach in a file: all of it, or nothing.")
    {
        Add(file);
        Array.ForEach<Option>([roots, columns, bunchObjects, delimiter, encoding, header, noHeader, skip, noComments], Add);
    }

    protected override bool CreatesStore => true;

    protected override async Task<ExitCode> RunAsync(Invocation run)
    {
        var parsed = run.Parsed;
        var options = ReadOptions(parsed);
        var named = ReadRoots(parsed);
        await using var store = await run.OpenStoreAsync();
        await RefuseExistingAsync(named.Keys);

        var notes = new List<string>();
        using var text = new TextFile(parsed.GetRequiredValue(file), parsed.GetValue(encoding), notes.Add);
        var source = await run.Screen.WithProgressAsync($"Reading {Screen.Printable(text.Name)}", bar =>
            Task.FromResult<IImportSource>(
                ExportFile.Claims(text)
                    ? new ExportFile(text, bar, run.Cancellation)
                    : new EdgeList(text, options, bar, run.Cancellation)
            )
        );
        notes.ForEach(run.Screen.Note);

        var chosen = ChooseRoots(named, source, text.Name);
        await RefuseExistingAsync(chosen.Keys);

        var importer = new Importer(store.Untyped, source, parsed.GetValue(bunchObjects), run.Cancellation);
        var result = await run.Screen.WithProgressAsync("Storing", bar => importer.RunAsync(chosen, bar));
        run.Screen.Result(
            result,
            $"Imported {Screen.Count(result.Objects, "object")} and {Screen.Count(result.References, "reference")} under "
                + (result.Roots is [var only] ? $"the root '{only}'." : $"{Screen.Count(result.Roots.Count, "root")}."),
            $"Skipped {Screen.Count(result.Skipped, "key")} and {Screen.Count(result.SkippedReferences, "edge")} that no root reaches."
        );
        return ExitCode.Done;

        async Task RefuseExistingAsync(IEnumerable<string> names)
        {
            using var transaction = await store.Untyped.BeginReadAsync(run.Cancellation);
            await Importer.RefuseExistingAsync(transaction, names, run.Cancellation);
        }
    }

    // A root without a key holds every key.
    private static Dictionary<string, int?> ChooseRoots(Dictionary<string, string> named, IImportSource source, string fileName)
    {
        var chosen = new Dictionary<string, int?>();
        foreach (var (name, key) in named)
        {
            chosen[name] =
                source.Find(key)
                ?? throw new ToolException(
                    $"{fileName} has no key '{key}' for the root '{name}'. Nothing was imported. Check the key, and --columns."
                );
        }

        if (chosen.Count > 0)
        {
            return chosen;
        }

        if (source.Roots is { } own)
        {
            return own.ToDictionary(root => root.Key, root => (int?)root.Value);
        }

        var stem = Path.GetFileNameWithoutExtension(fileName);
        return new() { [stem.Length > 0 ? stem : fileName] = null };
    }

    private EdgeListOptions ReadOptions(ParseResult parsed)
    {
        if (parsed.GetValue(bunchObjects) < 1)
        {
            throw new ToolException("--bunch-objects must be at least 1.", ExitCode.WrongUsage);
        }

        if (parsed.GetValue(skip) < 0)
        {
            throw new ToolException("--skip cannot be negative.", ExitCode.WrongUsage);
        }

        bool? hasHeader = (parsed.GetValue(header), parsed.GetValue(noHeader)) switch
        {
            (true, true) => throw new ToolException("Give --header or --no-header, not both.", ExitCode.WrongUsage),
            (true, false) => true,
            (false, true) => false,
            (false, false) => null,
        };
        return new EdgeListOptions(
            parsed.GetValue(columns),
            parsed.GetValue(delimiter),
            hasHeader,
            parsed.GetValue(skip),
            Comments: !parsed.GetValue(noComments)
        );
    }

    private Dictionary<string, string> ReadRoots(ParseResult parsed)
    {
        var named = new Dictionary<string, string>();
        foreach (var root in parsed.GetValue(roots) ?? [])
        {
            if (root.Split('=', 2) is not [[_, ..] name, [_, ..] key])
            {
                throw new ToolException($"--root takes NAME=KEY, not '{root}'.", ExitCode.WrongUsage);
            }

            if (!named.TryAdd(name, key))
            {
                throw new ToolException($"The root '{name}' is given twice.", ExitCode.WrongUsage);
            }
        }

        return named;
    }
}
