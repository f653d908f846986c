using System.CommandLine;
using OrleansPbr;
using OrleansPbr.Silo;

// Each option overrides one setting of the configuration.
(Option Option, string Setting)[] options =
[
    (Valued<string>("--store", "DIR", "Serve a store on SQLite, alone. [default: pbr-data]"), nameof(PbrOptions.Store)),
    (
        Valued<string>("--postgres", "CONNECTION", "Join or found the cluster in this PostgreSQL database."),
        nameof(PbrOptions.Postgres)
    ),
    (Valued<string>("--schema", "NAME", "The store's schema in that database. [default: pbr]"), nameof(PbrOptions.Schema)),
    (Valued<string>("--address", "IP", "The address to listen on. [default: 127.0.0.1]"), nameof(SiloSettings.Address)),
    (Valued<int?>("--silo-port", "PORT", "For other silos. [default: 11111]"), nameof(SiloSettings.SiloPort)),
    (Valued<int?>("--gateway-port", "PORT", "For clients. [default: 30000]"), nameof(SiloSettings.GatewayPort)),
    (Valued<int?>("--http-port", "PORT", "For browsers. [default: 8080]"), nameof(SiloSettings.HttpPort)),
    (
        Valued<string>("--http-token", "TOKEN", "Opens the explorer, which needs one unless it is on loopback."),
        nameof(SiloSettings.HttpToken)
    ),
    (Valued<string>("--http-host", "NAME", "A host name that browsers use for the explorer."), nameof(SiloSettings.HttpHost)),
    (
        Valued<string>("--gc-budget", "SHARE", "The share of time for automatic collection. [default: 0.25]"),
        nameof(PbrOptions.GcBudget)
    ),
    (
        Valued<int?>("--memory-limit-mb", "MB", "Memory for bunches. [default: a third of all]"),
        nameof(PbrOptions.MemoryLimitMegabytes)
    ),
    (
        Valued<int?>("--probe-seconds", "S", "A silo that misses three probes of this length is dead. [default: 2]"),
        nameof(SiloSettings.ProbeSeconds)
    ),
    (Valued<string>("--tls-cert", "PEM", "This silo's certificate, for mutual TLS."), nameof(SiloSettings.TlsCert)),
    (Valued<string>("--tls-key", "PEM", "Its private key, unless that is in the same file."), nameof(SiloSettings.TlsKey)),
    (Valued<string>("--tls-ca", "PEM", "The authorities whose certificates are accepted."), nameof(SiloSettings.TlsCa)),
    (new Option<bool>("--no-auto-gc") { Description = "Collect only when asked." }, nameof(PbrOptions.AutoGc)),
    (
        new Option<bool>("--insecure") { Description = "Allow an address other than loopback, without TLS." },
        nameof(SiloSettings.Insecure)
    ),
];

var command = new RootCommand(
    "Serves an OrleansPbr store. Settings also come from appsettings.json (section Pbr) and the environment (Pbr__Store)."
);
Array.ForEach(options, option => command.Add(option.Option));
command.SetAction(
    (parsed, _) =>
        Server.RunAsync(
            options
                .Where(option => parsed.GetResult(option.Option) is { Implicit: false })
                .ToDictionary(
                    option => $"{SiloSettings.Section}:{option.Setting}",
                    option =>
                        parsed.GetResult(option.Option)!.GetValueOrDefault<object>() switch
                        {
                            bool flag => (option.Setting == nameof(PbrOptions.AutoGc) ? !flag : flag).ToString(),
                            var value => value?.ToString(),
                        }
                )
        )
);

var invocation = command.Parse(args);
if (invocation.Action is System.CommandLine.Invocation.ParseErrorAction)
{
    await Console.Error.WriteLineAsync($"{DescribeFault(invocation)} See pbr-silo --help.");
    return Server.WrongUsage;
}

// The host handles Ctrl+C and SIGTERM itself.
return await invocation.InvokeAsync(new InvocationConfiguration { ProcessTerminationTimeout = null });

// A stray word is not repeated: it may be the password of a connection string that lacks its quotes.
static string DescribeFault(ParseResult parsed) =>
    parsed.UnmatchedTokens switch
    {
        [] => parsed.Errors[0].Message,
        [['-', ..] option, ..] => $"There is no option {option.Split('=', ':', ' ')[0]}.",
        _ => "An argument belongs to no option. Put quotes around a value that has spaces.",
    };

static Option<T> Valued<T>(string name, string value, string description) =>
    new(name) { HelpName = value, Description = description };
