using System.CommandLine;
using OrleansPbr.Cli.Places;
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

    /// <summary>How long a command that was cancelled may take to tidy up, before the process ends without it.</summary>
    protected virtual TimeSpan TidyingLimit => Timeout.InfiniteTimeSpan;

    public async Task<int> InvokeAsync(ParseResult parsed, Screen screen, CancellationToken cancellationToken)
    {
        screen.IsJson = parsed.GetValue(json);
        var fresh = CreatesStore ? new FreshStore() : null;
        try
        {
            var run = new Invocation(parsed, screen, () => OpenAsync(parsed, fresh, cancellationToken), cancellationToken);
            using var limit = new CancellationTokenSource();
            using var onCancel = cancellationToken.Register(() => limit.CancelAfter(TidyingLimit));
            return (int)await RunAsync(run).WaitAsync(limit.Token);
        }
        catch (Exception error)
        {
            var (exitCode, message) = Explain(error);
            if (fresh is not null && await fresh.RemoveAsync() is { } leftBehind)
            {
                message = $"{message} {leftBehind}";
            }

            return screen.Fail(exitCode, message);
        }
    }

    protected static ObjectId ParseId(string text)
    {
        if (!ObjectId.TryParse(text, out var id))
        {
            throw new ToolException($"'{text}' is not an object id. pbr roots and pbr export print ids.", ExitCode.WrongUsage);
        }

        return id;
    }

    protected static ToolException NoSuchRoot(string name) => new($"There is no root '{name}'. pbr roots lists them.");

    protected static ToolException NoSuchObject(ObjectId id) =>
        new($"There is no object {id}. It was collected, or never existed.");

    protected abstract Task<ExitCode> RunAsync(Invocation run);

    private static (ExitCode, string) Explain(Exception error) =>
        error switch
        {
            ToolException known => (known.ExitCode, error.Message),
            InvalidDataException => (ExitCode.WrongUsage, error.Message),
            OperationCanceledException => (ExitCode.Failed, "Cancelled."),
            PbrException or IOException or UnauthorizedAccessException => (ExitCode.Failed, error.Message),
            _ => (ExitCode.Failed, $"Unexpected {error.GetType().Name}: {error.Message.ReplaceLineEndings(" ")}"),
        };

    private Task<IObjectStore> OpenAsync(ParseResult parsed, FreshStore? fresh, CancellationToken cancellationToken) =>
        (parsed.GetValue(store), parsed.GetValue(gateway)) switch
        {
            (null, { } gateways) => Stores.ConnectAsync(
                gateways,
                TlsFiles.Load(parsed.GetValue(tlsCert), parsed.GetValue(tlsKey), parsed.GetValue(tlsCa)),
                cancellationToken
            ),
            (var folder, null) => Stores.OpenAsync(folder ?? "pbr-data", fresh, cancellationToken),
            _ => throw new ToolException("Give --store or --gateway, not both.", ExitCode.WrongUsage),
        };
}
