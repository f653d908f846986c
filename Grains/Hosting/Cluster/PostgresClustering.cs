using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using Orleans.Runtime.MembershipService;
using OrleansPbr.Storage;
using OrleansPbr.Storage.Postgres;
using OrleansPbr.Storage.Postgres.Membership;

namespace OrleansPbr.Hosting.Cluster;

/// <summary>Registers Orleans' ADO.NET membership on the store's connections, behind <see cref="PostgresMembership"/>.</summary>
internal static class PostgresClustering
{
    public static ISiloBuilder AddTo(ISiloBuilder silo)
    {
        silo.UseAdoNetClustering(
            (OptionsBuilder<AdoNetClusteringSiloOptions> builder) =>
                builder.Configure<IDatabase>(
                    (options, database) =>
                    {
                        options.Invariant = PostgresDatabase.Invariant;
                        options.DataSource = Require(database).Source;
                    }
                )
        );
        silo.Services.AddSingleton<IMembershipTable>(provider => new PostgresMembership(
            ActivatorUtilities.CreateInstance<AdoNetClusteringTable>(provider),
            Require(provider.GetRequiredService<IDatabase>()),
            provider.GetRequiredService<IOptions<ClusterOptions>>().Value.ClusterId,
            provider.GetRequiredService<ILocalSiloDetails>().SiloAddress,
            HeardBy(new(provider.GetRequiredService<IClusterMembershipService>)),
            provider.GetRequiredService<ILogger<PostgresMembership>>()
        ));
        return silo;
    }

    // Lazy, since that service is made from the table.
    private static Func<ClusterMembershipSnapshot> HeardBy(Lazy<IClusterMembershipService> members) =>
        () => members.Value.CurrentSnapshot;

    private static PostgresDatabase Require(IDatabase database) =>
        database as PostgresDatabase
        ?? throw new StoreUnavailableException("A cluster needs a store on PostgreSQL. Set PbrOptions.Postgres.");
}
