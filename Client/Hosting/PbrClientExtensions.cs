using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using OrleansPbr.Connection;
using OrleansPbr.Errors;
using OrleansPbr.Hosting;

namespace OrleansPbr;

/// <summary>Adds a client of the store to an application.</summary>
public static class PbrClientExtensions
{
    internal const string LogCategory = "OrleansPbr.Client";

    /// <summary>Registers an <see cref="IObjectStore"/> over the <see cref="IGrainFactory"/> of an Orleans client or silo.</summary>
    public static IServiceCollection AddPbrClient(this IServiceCollection services) => services.AddPbrClient(_ => { });

    /// <summary>Registers an <see cref="IObjectStore"/>, and changes its settings.</summary>
    public static IServiceCollection AddPbrClient(this IServiceCollection services, Action<PbrClientOptions> configure)
    {
        ArgumentNullException.ThrowIfNull(configure);
        services
            .AddOptions<PbrClientOptions>()
            .Configure(configure)
            .Validate(options => options.CacheMegabytes >= 0, "CacheMegabytes must not be negative.")
            .Validate(options => options.ObjectsPerBunch > 0, "ObjectsPerBunch must be above 0.")
            .Validate(
                options => options.RetryTimeout >= TimeSpan.Zero && options.FailoverTimeout >= TimeSpan.Zero,
                "RetryTimeout and FailoverTimeout must not be negative."
            )
            .Validate(options => options.IdleTransactionTimeout > TimeSpan.Zero, "IdleTransactionTimeout must be above 0.")
            .ValidateOnStart();
        var orleansDefault = new ClientMessagingOptions().MaxMessageBodySize;
        services.PostConfigure<ClientMessagingOptions>(messaging =>
            messaging.MaxMessageBodySize = MessageLimits.ChooseLimit(messaging.MaxMessageBodySize, orleansDefault)
        );
        services.TryAddSingleton<IObjectStore>(CreateStore);
        return services;
    }

    /// <summary>
    /// Registers an <see cref="IObjectStore"/>, with the <see cref="PbrClientOptions"/> in a section of the configuration.
    /// </summary>
    public static IServiceCollection AddPbrClient(this IServiceCollection services, IConfiguration configuration)
    {
        ArgumentNullException.ThrowIfNull(configuration);
        return services.AddPbrClient(configuration.Bind);
    }

    private static ObjectStore CreateStore(IServiceProvider provider)
    {
        var options = provider.GetRequiredService<IOptions<PbrClientOptions>>().Value;
        var messaging = provider.GetRequiredService<IOptions<ClientMessagingOptions>>().Value;
        var log = provider.GetService<ILoggerFactory>()?.CreateLogger(LogCategory);
        var client = new ClientContext(new StoreFinder(provider).Connect, options, TimeProvider.System, TaskScheduler.Default, log: log)
        {
            Room = MessageLimits.RoomWithin(messaging.MaxMessageBodySize),
        };
        return new ObjectStore(client);
    }
}
