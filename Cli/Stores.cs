using System.Globalization;
using System.Net;
using System.Net.Sockets;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.Configuration;

namespace OrleansPbr.Cli;

/// <summary>Opens the store that a command line names.</summary>
internal static class Stores
{
    private const string Database = "store.db";

    private static readonly TimeSpan ConnectWait = TimeSpan.FromSeconds(10);

    public static bool Owns(FileInfo file) =>
        file.Name.ToLowerInvariant() is Database or $"{Database}-wal" or $"{Database}-shm" or $"{Database}-journal" or "store.lock"
        && File.Exists(Path.Combine(file.DirectoryName!, Database));

    public static Task<IObjectStore> OpenAsync(string folder, bool create, CancellationToken cancellationToken)
    {
        if (string.IsNullOrWhiteSpace(folder))
        {
            throw new ToolException("--store needs a folder.", ExitCode.WrongUsage);
        }

        // A mistyped folder, a volume that is not mounted or a file cut to nothing must not pass for a healthy store.
        if (!create && new FileInfo(Path.Combine(folder, Database)) is not { Exists: true, Length: > 0 })
        {
            throw new ToolException(
                $"There is no store in {Path.GetFullPath(folder)}. Name one with --store or --gateway, or make one with pbr import."
            );
        }

        // A command does only what it says; pbr gc collects.
        return EmbeddedStore.OpenAsync(folder, new EmbeddedStoreOptions { AutoGc = false }, cancellationToken);
    }

    public static async Task<IObjectStore> ConnectAsync(string gateways, TlsFiles? tls, CancellationToken cancellationToken)
    {
        var endpoints = await Task.WhenAll(
            gateways.Split(',', StringSplitOptions.TrimEntries).Select(gateway => ResolveAsync(gateway, cancellationToken))
        );
        var builder = Host.CreateEmptyApplicationBuilder(
            new HostApplicationBuilderSettings { ContentRootPath = AppContext.BaseDirectory }
        );
        builder.UseOrleansClient(client =>
            (tls is null ? client : client.UsePbrTls(tls.Certificate, tls.Authorities))
                .UseStaticClustering(endpoints)
                .Configure<ClusterOptions>(cluster => cluster.ClusterId = cluster.ServiceId = "pbr")
                .Configure<GatewayOptions>(gateway => gateway.GatewayListRefreshPeriod = TimeSpan.FromSeconds(5))
                .UseConnectionRetryFilter((_, _) => Task.FromResult(false))
        );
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
            await Task.WhenAny(
                ((IAsyncDisposable)host).DisposeAsync().AsTask(),
                Task.Delay(TimeSpan.FromSeconds(1), cancellationToken)
            );
            throw new ToolException(
                $"No gateway answers at {gateways}. Check that a silo has this gateway port, and that its TLS settings and yours agree."
            );
        }

        var store = (ObjectStore)host.Services.GetRequiredService<IObjectStore>();
        store.AfterClose = async () =>
        {
            await Task.WhenAny(host.StopAsync(CancellationToken.None).WaitAsync(TimeSpan.FromSeconds(2), CancellationToken.None));
            host.Dispose();
        };
        return store;
    }

    private static async Task<IPEndPoint> ResolveAsync(string gateway, CancellationToken cancellationToken)
    {
        var colon = gateway.LastIndexOf(':');
        if (
            colon < 1
            || !ushort.TryParse(gateway.AsSpan(colon + 1), NumberStyles.None, CultureInfo.InvariantCulture, out var port)
            || port == 0
        )
        {
            throw new ToolException($"'{gateway}' is not a gateway. One looks like 127.0.0.1:30000.", ExitCode.WrongUsage);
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
