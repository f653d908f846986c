using System.Diagnostics.Metrics;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using Orleans.Runtime.Hosting;
using OrleansPbr.Hosting;
using OrleansPbr.Storage;
using OrleansPbr.Storage.Postgres;
using OrleansPbr.Storage.Sqlite;

namespace OrleansPbr;

/// <summary>Adds a store to an Orleans silo.</summary>
public static class PbrSiloExtensions
{
    /// <summary>Serves a store from this silo. Every silo of the cluster must call this, with the same database.</summary>
    public static ISiloBuilder AddPbr(this ISiloBuilder silo, Action<PbrOptions> configure)
    {
        ArgumentNullException.ThrowIfNull(silo);
        ArgumentNullException.ThrowIfNull(configure);
        var services = silo.Services.Configure(configure);
        if (services.Any(service => service.ServiceType == typeof(SiloContext)))
        {
            return silo;
        }

        services
            .AddOptions<PbrOptions>()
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
        services.Configure<SiloMessagingOptions>(messaging =>
            messaging.MaxMessageBodySize = Math.Max(messaging.MaxMessageBodySize, StoreLimits.MessageBytes)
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
        services.AddMetrics().AddSingleton<Membership>().AddSingleton<Residency>().AddSingleton<IPeers, ClusterPeers>();
        services.AddSingleton(provider => new SiloContext(
            provider.GetRequiredService<IDatabase>().Journal,
            provider.GetRequiredService<IDatabase>().Checkpoints,
            provider.GetRequiredService<IPeers>(),
            TimeProvider.System,
            TaskScheduler.Default,
            provider.GetRequiredService<IMeterFactory>().Create(Telemetry.Instruments.Name),
            provider.GetRequiredService<IOptions<PbrOptions>>().Value,
            Environment.ProcessorCount
        ));
        services
            .AddSingleton<SiloOnlyCalls>()
            .AddSingleton<IOutgoingGrainCallFilter>(provider => provider.GetRequiredService<SiloOnlyCalls>());
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>, Upkeep>();
        return silo.AddGrainDirectory(ComputedDirectory.Name, (provider, _) =>
            new ComputedDirectory(provider.GetRequiredService<Membership>())
        );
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
}
