using OrleansPbr.Bunches;
using OrleansPbr.Collection;

namespace OrleansPbr.Hosting;

internal sealed class ClusterPeers(Membership membership, Residency residency, IGrainFactory grains) : IPeers
{
    public string Self => membership.Self;

    public Homes Homes => membership.Current.Homes;

    public IBunch Bunch(long number) => grains.GetGrain<IBunchGrain>(number);

    public IBunchTransactions Transacting(long number) =>
        (Homes.Of(number) == Self ? residency.FindNearby(number) : null) ?? Bunch(number);

    public ICollector Collector(string silo) => grains.GetGrain<ICollectorGrain>(silo);
}
