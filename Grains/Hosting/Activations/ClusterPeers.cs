using OrleansPbr.Bunches;
using OrleansPbr.Collection;
using OrleansPbr.Composition;
using OrleansPbr.Hosting.Cluster;
using OrleansPbr.Runtime;

namespace OrleansPbr.Hosting.Activations;

/// <summary>Finds bunches and collectors in an Orleans cluster.</summary>
internal sealed class ClusterPeers(
    Membership membership,
    ServingSilos serving,
    Residency residency,
    Lazy<LocalCollector> collector,
    IGrainFactory grains
) : IPeers
{
    public string Self => membership.Self;

    public Homes Homes => serving.Current.Homes;

    public IBunch Bunch(long number) => grains.GetGrain<IBunchGrain>(number);

    public IBunchTransactions Transacting(long number)
    {
        if (Homes.Of(number) == Self && residency.FindNearby(number) is { } nearby)
        {
            return nearby;
        }

        return Bunch(number);
    }

    public ICollector Collector(string silo) => silo == Self ? collector.Value : grains.GetGrain<ICollectorGrain>(silo);
}
