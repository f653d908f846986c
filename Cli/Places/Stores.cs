using System.Globalization;
using System.Net;
using System.Net.Sockets;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging.Abstractions;
using Orleans.Configuration;
using OrleansPbr.Cli.Terminal;
using OrleansPbr.Concurrency;
using OrleansPbr.Storage.Sqlite;

namespace OrleansPbr.Cli.Places;

/// <summary>Opens the store that a command line names.</summary>
internal static class Stores
{
    private const string ClusterName = "pbr";

    private static readonly TimeSpan ConnectWait = TimeSpan.FromSeconds(10);

    public static bool Owns(FileInfo file) =>
        StoreFolder.Names.Contains(file.Name, StringComparer.OrdinalIgnoreCase) && ExistsIn(file.DirectoryName!);

    public static bool ExistsIn(string folder)
    {
        using var files = new StoreFolder(folder);
        return files.HasStore;
    }

    /// <param name="folder">Where the store is.</param>
    /// <param name="fresh">Is told if the store is about to be made. Null if there must be one.</param>
    /// <param name="cancellationToken">Gives up.</param>
    public static Task<IObjectStore> OpenAsync(string folder, FreshStore? fresh, CancellationToken cancellationToken)
    {
        if (string.IsNullOrWhiteSpace(folder))
        {
            throw new ToolException("--store needs a folder.", ExitCode.WrongUsage);
        }

        if (!ExistsIn(folder))
        {
            ConnectionStrings.Refuse(folder);

            // A mistyped folder or a volume that is not mounted must not pass for a healthy store.
            if (fresh is null)
            {
                throw new ToolException(
                    $"There is no store in {Path.GetFullPath(folder)}. "
                        + "Name one with --store or --gateway, or make one with pbr import."
                );
            }

            fresh.Begin(folder);
        }

        // A command does only what it says; pbr gc collects.
        var options = new EmbeddedStoreOptions { AutoGc = false, LoggerFactory = NullLoggerFactory.Instance };
        return EmbeddedStore.OpenAsync(folder, options, cancellationToken);
    }

    public static async Task<IObjectStore> ConnectAsync(string gateways, TlsFiles? tls, CancellationToken cancellationToken)
    {
        ConnectionStrings.Refuse(gateways);
        var endpoints = await Task.WhenAll(
            gateways.Split(',', StringSplitOptions.TrimEntries).Select(gateway => ResolveAsync(gateway, cancellationToken))
        );
        var builder = Host.CreateEmptyApplicationBuilder(
            new HostApplicationBuilderSettings { ContentRootPath = AppContext.BaseDirectory }
        );
        builder.UseOrleansClient(client => Configure(client, endpoints, tls));
        builder.Services.AddPbrClient();
        var host = builder.Build();
        try
        {
            await host.StartAsync(cancellationToken).WaitAsync(ConnectWait, cancellationToken);
        }
        catch (Exception error)
            when (!cancellationToken.IsCancellationRequested
                && error is OrleansException or TimeoutException or OperationCanceledException
            )
        {
            // The failure to connect is what the user must hear of, and the process is about to end.
            var disposing = ((IAsyncDisposable)host).DisposeAsync().AsTask();
            await disposing.WhenEndedOrAfter(TimeSpan.FromSeconds(1), TimeProvider.System, cancellationToken);
            throw new ToolException(
                $"No gateway answers at {gateways}. "
                    + "Check that a silo has this gateway port, and that its TLS settings and yours agree."
            );
        }

        var store = (ObjectStore)host.Services.GetRequiredService<IObjectStore>();
        store.AfterClose = async () =>
        {
            // The command has its result. Silos notice by themselves that a client has gone without saying so.
            await host.StopAsync(CancellationToken.None).WhenEndedOrAfter(TimeSpan.FromSeconds(2), TimeProvider.System);
            host.Dispose();
        };
        return store;
    }

    private static void Configure(IClientBuilder client, IPEndPoint[] gateways, TlsFiles? tls)
    {
        if (tls is not null)
        {
            client.UsePbrTls(tls.Certificate, tls.Authorities);
        }

        client.UseStaticClustering(gateways);
        client.UseConnectionRetryFilter((_, _) => Task.FromResult(false));
        client.Configure<GatewayOptions>(gateway => gateway.GatewayListRefreshPeriod = TimeSpan.FromSeconds(5));
        client.Configure<ClusterOptions>(cluster =>
        {
            cluster.ClusterId = ClusterName;
            cluster.ServiceId = ClusterName;
        });
    }

    private static async Task<IPEndPoint> ResolveAsync(string gateway, CancellationToken cancellationToken)
    {
        var colon = gateway.LastIndexOf(':');
        if (
            colon < 1
            || !ushort.TryParse(gateway.AsSpan(colon + 1), NumberStyles.None, CultureInfo.InvariantCulture, out var port)
            || port == 0
            || gateway.Contains('@')
        )
        {
            // What stands before an '@' may be a password.
            var given = gateway.Contains('@') ? "A name with '@'" : $"'{gateway}'";
            throw new ToolException($"{given} is not a gateway. One looks like 127.0.0.1:30000.", ExitCode.WrongUsage);
        }

        try
        {
            var addresses = await Dns.GetHostAddressesAsync(gateway[..colon].Trim('[', ']'), cancellationToken);
            return new IPEndPoint(
                addresses.OrderBy(address => address.AddressFamily != AddressFamily.InterNetwork).First(),
                port
            );
        }
        catch (Exception error) when (error is SocketException or ArgumentException)
        {
            throw new ToolException($"The host of the gateway {gateway} cannot be found.");
        }
    }
}
