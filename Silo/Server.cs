using System.Net;
using System.Net.Sockets;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using OrleansPbr.Storage;

namespace OrleansPbr.Silo;

/// <summary>Builds and runs the silo, and turns what can go wrong at its start into one line.</summary>
internal static class Server
{
    public const int Failed = 1;
    public const int WrongUsage = 2;

    private const string ClusterName = "pbr";

    public static async Task<int> RunAsync(Dictionary<string, string?> overrides)
    {
        var log = new SiloLog();
        try
        {
            var builder = WebApplication.CreateSlimBuilder();
            var section = Configure(builder.Configuration, overrides);
            var settings = section.Get<SiloSettings>() ?? new SiloSettings();
            var pbr = section.Get<PbrOptions>() ?? new PbrOptions();
            if (settings.FindFault() is { } fault)
            {
                return await FailAsync(WrongUsage, fault);
            }

            log.AddTo(builder);
            await using var app = Build(builder, section, settings, clustered: !string.IsNullOrWhiteSpace(pbr.Postgres));
            var database = app.Services.GetRequiredService<IDatabase>();
            if (FindBusyPort(settings) is { } busy)
            {
                return await FailAsync(Failed, busy);
            }

            await database.OpenAsync();
            await app.StartAsync();
            log.HasStarted = true;
            Console.WriteLine(ReadyLine(settings));
            await app.WaitForShutdownAsync();
            return 0;
        }
        catch (Exception error) when (!log.HasStarted || error is PbrException)
        {
            var (exitCode, message) = Explain(error);
            return await FailAsync(exitCode, message);
        }
    }

    private static string ReadyLine(SiloSettings settings)
    {
        var gateway = new IPEndPoint(settings.ParsedAddress, settings.GatewayPort);
        var explorer = new IPEndPoint(settings.ParsedAddress, settings.HttpPort);
        var scheme = settings.TlsCert is null ? "http" : "https";
        return $"Ready: gateway {gateway}, explorer {scheme}://{explorer}/";
    }

    private static (int ExitCode, string Message) Explain(Exception error) =>
        error switch
        {
            PbrException => (Failed, error.Message),
            OptionsValidationException or InvalidDataException => (WrongUsage, error.Message),
            InvalidOperationException { InnerException: FormatException or ArgumentException } => (WrongUsage, error.Message),
            AggregateException { InnerException: { } first } => Explain(first),
            OperationCanceledException or OrleansLifecycleCanceledException => (Failed, "The silo was stopped as it started."),
            _ => (Failed, $"The silo could not start: {error.Message}"),
        };

    private static IConfigurationSection Configure(ConfigurationManager configuration, Dictionary<string, string?> overrides)
    {
        const string Store = $"{SiloSettings.Section}:{nameof(PbrOptions.Store)}";
        const string Postgres = $"{SiloSettings.Section}:{nameof(PbrOptions.Postgres)}";

        // A store that is named on the command line replaces one of either kind from elsewhere.
        if (overrides.ContainsKey(Store) || overrides.ContainsKey(Postgres))
        {
            overrides.TryAdd(Store, "");
            overrides.TryAdd(Postgres, "");
        }
        else if (configuration[Store] is null && configuration[Postgres] is null)
        {
            overrides[Store] = "pbr-data";
        }

        configuration.AddInMemoryCollection(overrides);
        return configuration.GetSection(SiloSettings.Section);
    }

    private static WebApplication Build(
        WebApplicationBuilder builder,
        IConfiguration section,
        SiloSettings settings,
        bool clustered
    )
    {
        var tls = TlsFiles.Load(settings.TlsCert, settings.TlsKey, settings.TlsCa);
        builder.WebHost.UseKestrelHttpsConfiguration();
        builder.WebHost.ConfigureKestrel(kestrel => Listen(kestrel, settings, tls));
        builder.AddMonitoring();
        builder.Services.AddExplorer(settings);
        builder.UseOrleans(silo =>
        {
            if (tls is not null)
            {
                silo.UsePbrTls(tls.Certificate, tls.Authorities);
            }

            silo.AddPbr(section).ConfigureEndpoints(settings.ParsedAddress, settings.SiloPort, settings.GatewayPort);
            silo.Configure<ClusterOptions>(cluster =>
            {
                cluster.ClusterId = ClusterName;
                cluster.ServiceId = ClusterName;
            });
            if (!clustered)
            {
                silo.UseDevelopmentClustering(new IPEndPoint(settings.ParsedAddress, settings.SiloPort));
                return;
            }

            // Epochs make a wrong verdict of death harmless, so it can come sooner than by Orleans' defaults.
            silo.UsePbrClustering()
                .Configure<ClusterMembershipOptions>(membership =>
                {
                    membership.ProbeTimeout = TimeSpan.FromSeconds(settings.ProbeSeconds);
                    membership.IAmAliveTablePublishTimeout = membership.ProbeTimeout;
                    membership.TableRefreshTimeout = TimeSpan.FromSeconds(3);
                });
        });

        var app = builder.Build();
        app.MapMonitoring();
        app.MapExplorer();
        return app;
    }

    private static void Listen(KestrelServerOptions kestrel, SiloSettings settings, TlsFiles? tls)
    {
        if (tls is null)
        {
            kestrel.Listen(settings.ParsedAddress, settings.HttpPort);
        }
        else
        {
            kestrel.Listen(settings.ParsedAddress, settings.HttpPort, port => port.UseHttps(tls.Certificate));
        }
    }

    private static string? FindBusyPort(SiloSettings settings)
    {
        foreach (var (option, port) in settings.Ports)
        {
            try
            {
                using var listener = new TcpListener(settings.ParsedAddress, port);
                listener.Start();
            }
            catch (SocketException error)
            {
                return $"Cannot listen on {new IPEndPoint(settings.ParsedAddress, port)}: {error.Message}. Change {option} or --address.";
            }
        }

        return null;
    }

    private static async Task<int> FailAsync(int exitCode, string message)
    {
        await Console.Error.WriteLineAsync(message.ReplaceLineEndings(" "));
        return exitCode;
    }
}
