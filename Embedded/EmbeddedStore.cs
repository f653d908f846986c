using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using OrleansPbr.Concurrency;
using OrleansPbr.Storage;

namespace OrleansPbr;

/// <summary>Opens a store inside this process.</summary>
public static class EmbeddedStore
{
    /// <summary>Opens the store in a folder, and makes both if they do not exist. It listens on no port.</summary>
    /// <exception cref="StoreUnavailableException">The store is open elsewhere, or the folder cannot be used.</exception>
    /// <exception cref="StoreFormatException">The store was written by a newer version.</exception>
    public static Task<IObjectStore> OpenAsync(string folder, CancellationToken cancellationToken = default) =>
        OpenAsync(folder, new EmbeddedStoreOptions(), cancellationToken);

    /// <inheritdoc cref="OpenAsync(string, CancellationToken)"/>
    public static async Task<IObjectStore> OpenAsync(
        string folder,
        EmbeddedStoreOptions options,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(folder);
        ArgumentNullException.ThrowIfNull(options);

        // The silo outlives this call, and must not keep the caller's request context or trace.
        ObjectStore store = null!;
        await Detached
            .RunAsync(async () => store = await StartAsync(folder, options, cancellationToken), TaskScheduler.Default)
            .ConfigureAwait(false);
        return store;
    }

    private static async Task<ObjectStore> StartAsync(
        string folder,
        EmbeddedStoreOptions options,
        CancellationToken cancellationToken
    )
    {
        var host = Build(folder, options);
        try
        {
            // Before the silo starts, so that a refusal arrives as it is.
            await host.Services.GetRequiredService<IDatabase>().OpenAsync();
            cancellationToken.ThrowIfCancellationRequested();

            // Orleans would log a cancelled start as an error, and leave what it had started running.
            await host.StartAsync(CancellationToken.None);
            if (cancellationToken.IsCancellationRequested)
            {
                await host.StopAsync(CancellationToken.None);
                throw new OperationCanceledException(cancellationToken);
            }
        }
        catch
        {
            await ((IAsyncDisposable)host).DisposeAsync();
            throw;
        }

        var store = (ObjectStore)host.Services.GetRequiredService<IObjectStore>();
        store.AfterClose = () => Detached.RunAsync(() => StopAsync(host), TaskScheduler.Default);
        return store;
    }

    private static async Task StopAsync(IHost host)
    {
        await using var disposal = (IAsyncDisposable)host;
        await host.StopAsync();
    }

    private static IHost Build(string folder, EmbeddedStoreOptions options)
    {
        var builder = Host.CreateEmptyApplicationBuilder(
            new HostApplicationBuilderSettings { ContentRootPath = AppContext.BaseDirectory }
        );
        builder.UseOrleans(silo =>
            silo.UseLocalhostClustering(gatewayPort: 0)
                .AddPbr(pbr =>
                {
                    pbr.Store = folder;
                    pbr.AutoGc = options.AutoGc;
                    pbr.GcBudget = options.GcBudget;
                    pbr.MemoryLimitMegabytes = options.MemoryLimitMegabytes;
                })
        );
        builder.Services.AddPbrClient(client => options.ConfigureClient?.Invoke(client)).Isolate();
        if (options.LoggerFactory is { } logging)
        {
            builder.Services.AddSingleton<ILoggerFactory>(new EmbeddedLogging(logging));
        }
        else
        {
            builder.Services.AddSingleton<ILoggerProvider, StandardErrorLog>();
        }

        return builder.Build();
    }
}
