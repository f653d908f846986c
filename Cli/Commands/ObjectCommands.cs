using System.CommandLine;
using System.Text.Json.Nodes;
using OrleansPbr.Cli.Export;
using OrleansPbr.Cli.Terminal;
using OrleansPbr.Inspection;
using OrleansPbr.Payloads;

namespace OrleansPbr.Cli.Commands;

internal sealed class ShowCommand : ToolCommand
{
    private readonly Argument<string> id = new("ID") { Description = "The object's id." };

    public ShowCommand()
        : base("show", "Print an object's fields and references.") => Add(id);

    protected override async Task<ExitCode> RunAsync(Invocation run)
    {
        var wanted = ParseId(run.Parsed.GetRequiredValue(id));
        await using var store = await run.OpenStoreAsync();
        using var transaction = await store.Untyped.BeginReadAsync(run.Cancellation);
        var stored = await transaction.LoadAsync(wanted, run.Cancellation) ?? throw NoSuchObject(wanted);
        var fields = PayloadJson.FieldsOf(stored);
        var payload = fields is null ? Convert.ToBase64String(stored.Payload.Span) : null;
        run.Screen.Result(
            new
            {
                id = wanted.ToString(),
                type = stored.TypeName,
                fields,
                payload,
                references = stored.References.Select(target => target.ToString()),
                weakReferences = stored.WeakReferences.Select(target => target.ToString()),
            },
            [
                $"{wanted}  {stored.TypeName}",
                .. fields is JsonObject members
                    ? members.Select(member => $"  {member.Key}: {member.Value?.ToJsonString(Screen.Json) ?? "null"}")
                    : [$"  payload: {fields?.ToJsonString(Screen.Json) ?? payload}"],
                .. stored.References.Select(target => $"  -> {target}"),
                .. stored.WeakReferences.Select(target => $"  ~> {target}"),
            ]
        );
        return ExitCode.Done;
    }
}

internal sealed class WhyCommand : ToolCommand
{
    private readonly Argument<string> id = new("ID") { Description = "The object's id." };

    public WhyCommand()
        : base("why", "Print a shortest path from a root to an object.") => Add(id);

    protected override async Task<ExitCode> RunAsync(Invocation run)
    {
        var wanted = ParseId(run.Parsed.GetRequiredValue(id));
        await using var store = await run.OpenStoreAsync();
        using var transaction = await store.Untyped.BeginReadAsync(run.Cancellation);
        if (await transaction.LoadAsync(wanted, run.Cancellation) is null)
        {
            throw NoSuchObject(wanted);
        }

        var roots = await transaction.ListRootsAsync(run.Cancellation);
        var walk = new Walk(transaction, roots.Values);
        var path = await run.Screen.WithProgressAsync("Searching", async bar =>
        {
            await walk.ObjectsAsync(bar, run.Cancellation).AnyAsync(_ => walk.HasMet(wanted), run.Cancellation);
            return walk.PathTo(wanted);
        });
        var root = path.Count == 0 ? null : roots.First(root => root.Value == path[0]).Key;
        var steps = path.Zip(await transaction.LoadAsync(path, run.Cancellation), (step, stored) => new
        {
            id = step.ToString(),
            type = stored!.TypeName,
            key = KeyedObjects.KeyOf(stored),
        })
            .ToList();
        run.Screen.Result(
            new
            {
                id = wanted.ToString(),
                reachable = root is not null,
                root,
                path = steps,
            },
            root is null
                ? [$"No root reaches {wanted}. It will be collected."]
                : [$"root '{root}'", .. steps.Select(step => $"  -> {step.id}  {step.key ?? step.type}")]
        );
        return ExitCode.Done;
    }
}
