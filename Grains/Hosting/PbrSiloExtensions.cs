using System.Diagnostics.Metrics;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using Orleans.Runtime.GrainDirectory;
using OrleansPbr.Hosting;
using OrleansPbr.Storage;
using OrleansPbr.Storage.Postgres;
using OrleansPbr.Storage.Sqlite;

namespace OrleansPbr;

/// <summary>Adds a store to an Orleans silo.</summary>
public static class PbrSiloExtensions
{
    /// <summary>Serves a store from this silo. All silos of a cluster that call this must name the same database.</summary>
    public static ISiloBuilder AddPbr(this ISiloBuilder silo, Action<PbrOptions> configure)
    {
        ArgumentNullException.ThrowIfNull(silo);
        ArgumentNullException.ThrowIfNull(configure);
        var services = silo.Services;
        if (services.Any(service => service.ServiceType == typeof(SiloContext)))
        {
            services.Configure<PbrOptions>(options => OneDatabase.Configure(options, configure));
            return silo;
        }

        services
            .AddOptions<PbrOptions>()
            .Configure(configure)
            .Validate(
                options => string.IsNullOrWhiteSpace(options.Store) != string.IsNullOrWhiteSpace(options.Postgres),
                "Set either Store, a folder, or Postgres, a connection string, and not both."
            )
            .Validate(
                options => string.IsNullOrEmpty(options.Schema) || PostgresSchema.IsValidName(options.Schema),
                PostgresSchema.NameRule
            )
            .Validate(options => options.GcBudget is > 0 and <= 1, "GcBudget must be above 0 and at most 1.")
            .Validate(options => options.MemoryLimitMegabytes is null or > 0, "MemoryLimitMegabytes must be above 0.")
            .Validate(options => options.MaxConcurrentCalls > 0, "MaxConcurrentCalls must be above 0.")
            .ValidateOnStart();
        var orleansDefault = new SiloMessagingOptions().MaxMessageBodySize;
        services.PostConfigure<SiloMessagingOptions>(messaging =>
            messaging.MaxMessageBodySize = Transactions.Messages.ChooseLimit(messaging.MaxMessageBodySize, orleansDefault)
        );
        services.AddSingleton<IDatabase>(provider =>
            provider.GetRequiredService<IOptions<PbrOptions>>().Value switch
            {
                { Store: { } folder } when !string.IsNullOrWhiteSpace(folder) => new SqliteDatabase(folder),
                var options => new PostgresDatabase(
                    options.Postgres!,
                    options.Schema,
                    provider.GetRequiredService<ILogger<PostgresDatabase>>()
                ),
            }
        );
        services.AddMetrics();
        services.AddSingleton(provider => new SiloContext(
            provider.GetRequiredService<IDatabase>().Journal,
            provider.GetRequiredService<IDatabase>().Checkpoints,
            provider.GetRequiredService<IPeers>(),
            TimeProvider.System,
            TaskScheduler.Default,
            provider.GetRequiredService<IMeterFactory>().Create(Telemetry.Instruments.Name),
            provider.GetRequiredService<IOptions<PbrOptions>>().Value,
            Environment.ProcessorCount,
            log: provider.GetRequiredService<ILoggerFactory>().CreateLogger("OrleansPbr.Silo"),
            messageLimit: provider.GetRequiredService<IOptions<SiloMessagingOptions>>().Value.MaxMessageBodySize
        ));
        AddHosting(services);
        return silo;
    }

    /// <summary>Serves a store from this silo, with the <see cref="PbrOptions"/> in a section of the configuration.</summary>
    public static ISiloBuilder AddPbr(this ISiloBuilder silo, IConfiguration configuration)
    {
        ArgumentNullException.ThrowIfNull(configuration);
        return silo.AddPbr(configuration.Bind);
    }

    /// <summary>Keeps the cluster's membership in the store's PostgreSQL database, so that silos find each other there.</summary>
    public static ISiloBuilder UsePbrClustering(this ISiloBuilder silo)
    {
        ArgumentNullException.ThrowIfNull(silo);
        return PostgresClustering.AddTo(silo);
    }

    private static void AddHosting(IServiceCollection services)
    {
        services.AddSingleton<Membership>().AddSingleton<ServingSilos>().AddSingleton<IPeers, ClusterPeers>();
        services.AddSingleton<Residency>().AddSingleton<LocalCollector>().AddSingleton<Rivals>();
        services.AddSingleton<StoreStatus>().AddSingleton<StoreHealthCheck>().AddSingleton<Upkeep>();

        // The context is made from the peers, which lead back to these.
        services.AddSingleton(provider => new Lazy<SiloContext>(provider.GetRequiredService<SiloContext>));
        services.AddSingleton(provider => new Lazy<LocalCollector>(provider.GetRequiredService<LocalCollector>));

        services.AddSingleton<SiloOnlyCalls>();
        services.AddSingleton<IOutgoingGrainCallFilter>(provider => provider.GetRequiredService<SiloOnlyCalls>());
        services.AddSingleton<LeavingCalls>();
        services.AddSingleton<IOutgoingGrainCallFilter>(provider => provider.GetRequiredService<LeavingCalls>());
        services.AddSingleton<IGrainDirectoryResolver, ComputedDirectory>();
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>, StoreLifecycle>();
        services.Configure<GrainTypeOptions>(grains => grains.Classes.Add(Transactions.StoreGrain.Class));
    }
}
