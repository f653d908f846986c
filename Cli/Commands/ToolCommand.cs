using System.CommandLine;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Cli.Commands;

/// <summary>One run of a command.</summary>
internal sealed record Invocation(
    ParseResult Parsed,
    Screen Screen,
    Func<Task<IObjectStore>> OpenStoreAsync,
    CancellationToken Cancellation
);

/// <summary>What all commands share: the choice of a store, <c>--json</c>, and errors as one line.</summary>
internal abstract class ToolCommand : Command
{
    private readonly Option<string> store = new("--store")
    {
        HelpName = "DIR",
        Description = "An embedded store. [default: pbr-data]",
    };
    private readonly Option<string> gateway = new("--gateway")
    {
        HelpName = "HOST:PORT[,...]",
        Description = "The gateways of running silos.",
    };
    private readonly Option<string> tlsCert = new("--tls-cert")
    {
        HelpName = "PEM",
        Description = "This client's certificate, for mutual TLS.",
    };
    private readonly Option<string> tlsKey = new("--tls-key")
    {
        HelpName = "PEM",
        Description = "Its private key, unless that is in the same file.",
    };
    private readonly Option<string> tlsCa = new("--tls-ca")
    {
        HelpName = "PEM",
        Description = "The authorities of the silos' certificates.",
    };
    private readonly Option<bool> json = new("--json") { Description = "Print one JSON object and nothing else." };

    protected ToolCommand(string name, string description)
        : base(name, description)
    {
        Array.ForEach<Option>([store, gateway, tlsCert, tlsKey, tlsCa, json], Add);
    }

    protected virtual bool CreatesStore => false;

    public async Task<int> InvokeAsync(ParseResult parsed, Screen screen, CancellationToken cancellationToken)
    {
        screen.IsJson = parsed.GetValue(json);
        try
        {
            return (int)
                await RunAsync(new Invocation(parsed, screen, () => OpenAsync(parsed, cancellationToken), cancellationToken));
        }
        catch (ToolException error)
        {
            return screen.Fail(error.ExitCode, error.Message);
        }
        catch (InvalidDataException error)
        {
            return screen.Fail(ExitCode.WrongUsage, error.Message);
        }
        catch (OperationCanceledException)
        {
            return screen.Fail(ExitCode.Failed, "Cancelled.");
        }
        catch (Exception error) when (error is PbrException or IOException or UnauthorizedAccessException)
        {
            return screen.Fail(ExitCode.Failed, error.Message);
        }
    }

    protected static ObjectId ParseId(string text) =>
        ObjectId.TryParse(text, out var id)
            ? id
            : throw new ToolException($"'{text}' is not an object id. pbr roots and pbr export print ids.", ExitCode.WrongUsage);

    protected static ToolException NoSuchRoot(string name) => new($"There is no root '{name}'. pbr roots lists them.");

    protected static ToolException NoSuchObject(ObjectId id) =>
        new($"There is no object {id}. It was collected, or never existed.");

    protected static string RequireName(string name) =>
        name.Length > 0 ? name : throw new ToolException("A root name cannot be empty.", ExitCode.WrongUsage);

    protected abstract Task<ExitCode> RunAsync(Invocation run);

    private Task<IObjectStore> OpenAsync(ParseResult parsed, CancellationToken cancellationToken) =>
        (parsed.GetValue(store), parsed.GetValue(gateway)) switch
        {
            (null, { } gateways) => Stores.ConnectAsync(
                gateways,
                TlsFiles.Load(parsed.GetValue(tlsCert), parsed.GetValue(tlsKey), parsed.GetValue(tlsCa)),
                cancellationToken
            ),
            (var folder, null) => Stores.OpenAsync(folder ?? "pbr-data", CreatesStore, cancellationToken),
            _ => throw new ToolException("Give --store or --gateway, not both.", ExitCode.WrongUsage),
        };
}
