using Microsoft.Extensions.DependencyInjection;
using OrleansPbr.Transactions;

namespace OrleansPbr.Hosting;

/// <summary>Finds the gateway that a client talks to, or says why there is none.</summary>
internal sealed class StoreFinder(IServiceProvider services)
{
    // Orleans knows the silos' grain classes from their manifests. An application may also bring a grain factory alone.
    private readonly IClusterManifestProvider? manifests = services.GetService<IClusterManifestProvider>();

    // From then on, a cluster without a serving silo is an outage that clients wait out.
    private bool hasSeenServer;

    public IStoreGrain Connect(Guid client)
    {
        var grains =
            services.GetService<IGrainFactory>()
            ?? throw new StoreUnavailableException(
                "AddPbrClient needs Orleans in the same host. Call UseOrleansClient, or UseOrleans with AddPbr."
            );
        hasSeenServer = hasSeenServer || IsServed();
        if (!hasSeenServer)
        {
            throw new StoreUnavailableException(
                "No running silo of this cluster serves a store. AddPbrClient adds only a client: call AddPbr on a silo too."
            );
        }

        return grains.GetGrain<IStoreGrain>(GrainId.Create(StoreGrainType.Value, GrainIdKeyExtensions.CreateGuidKey(client)));
    }

    private bool IsServed() =>
        manifests is null || manifests.Current.AllGrainManifests.Any(silo => silo.Grains.ContainsKey(StoreGrainType.Value));
}
