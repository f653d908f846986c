using System.Diagnostics.Metrics;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using Orleans.Runtime.GrainDirectory;
using OrleansPbr.Composition;
using OrleansPbr.Errors;
using OrleansPbr.Hosting;
using OrleansPbr.Hosting.Activations;
using OrleansPbr.Hosting.Cluster;
using OrleansPbr.Runtime;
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

        AddOptions(services, configure);
        services.AddMetrics();
        services.AddSingleton(CreateDatabase);
        services.AddSingleton(CreateContext);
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

    private static void AddOptions(IServiceCollection services, Action<PbrOptions> configure)
    {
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
            messaging.MaxMessageBodySize = MessageLimits.ChooseLimit(messaging.MaxMessageBodySize, orleansDefault)
        );
    }

    private static IDatabase CreateDatabase(IServiceProvider provider)
    {
        var options = provider.GetRequiredService<IOptions<PbrOptions>>().Value;
        if (!string.IsNullOrWhiteSpace(options.Store))
        {
            return new SqliteDatabase(options.Store, provider.GetRequiredService<ILogger<SqliteDatabase>>());
        }

        return new PostgresDatabase(options.Postgres!, options.Schema, provider.GetRequiredService<ILogger<PostgresDatabase>>());
    }

    private static SiloContext CreateContext(IServiceProvider provider)
    {
        var database = provider.GetRequiredService<IDatabase>();
        var peers = provider.GetRequiredService<IPeers>();
        var messaging = provider.GetRequiredService<IOptions<SiloMessagingOptions>>().Value;
        var runtime = new SiloRuntime
        {
            Journal = database.Journal,
            Checkpoints = database.Checkpoints,
            Members = peers,
            Time = TimeProvider.System,
            Background = TaskScheduler.Default,
            Log = provider.GetRequiredService<ILoggerFactory>().CreateLogger("OrleansPbr.Silo"),
            Instruments = new Instruments(provider.GetRequiredService<IMeterFactory>().Create(Instruments.Name)),
            Room = MessageLimits.RoomWithin(messaging.MaxMessageBodySize),
        };
        var options = provider.GetRequiredService<IOptions<PbrOptions>>().Value;
        return new SiloContext(runtime, peers, options, Environment.ProcessorCount);
    }

    private static void AddHosting(IServiceCollection services)
    {
        services.AddSingleton<Membership>().AddSingleton<ServingSilos>().AddSingleton<IPeers, ClusterPeers>();
        services.AddSingleton<Residency>().AddSingleton<LocalCollector>().AddSingleton<Rivals>();
        services.AddSingleton<StoreStatus>().AddSingleton<StoreHealthCheck>().AddSingleton<PeriodicJobs>();

        // The context is made from the peers, which lead back to these.
        services.AddSingleton(provider => new Lazy<SiloContext>(provider.GetRequiredService<SiloContext>));
        services.AddSingleton(provider => new Lazy<LocalCollector>(provider.GetRequiredService<LocalCollector>));

        services.AddSingleton<SiloOnlyCalls>();
        services.AddSingleton<IOutgoingGrainCallFilter>(provider => provider.GetRequiredService<SiloOnlyCalls>());
        services.AddSingleton<LeavingCalls>();
        services.AddSingleton<IOutgoingGrainCallFilter>(provider => provider.GetRequiredService<LeavingCalls>());
        services.AddSingleton<IGrainDirectoryResolver, ComputedDirectory>();
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>, StoreLifecycle>();
        services.Configure<GrainTypeOptions>(grains => grains.Classes.Add(StoreGrain.Class));
    }
}
