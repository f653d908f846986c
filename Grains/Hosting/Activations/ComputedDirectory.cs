using System.Diagnostics.CodeAnalysis;
using Orleans.GrainDirectory;
using Orleans.Metadata;
using Orleans.Runtime.GrainDirectory;
using OrleansPbr.Hosting.Cluster;
using OrleansPbr.Transactions;

namespace OrleansPbr.Hosting.Activations;

/// <summary>
/// A grain directory that stores nothing: a grain's silo follows from its key and the membership. So no call depends on a third
/// silo that may be paused. Two silos that disagree can both activate a bunch, which epochs make harmless.
/// </summary>
/// <remarks>
/// The grains do not name it in an attribute, since a silo without AddPbr would then fail to find it. Such a silo places a store
/// grain in the ordinary way, on one of the silos that have its class.
/// </remarks>
internal sealed class ComputedDirectory(Membership membership, ServingSilos serving) : IGrainDirectory, IGrainDirectoryResolver
{
    private static readonly GrainType BunchType = GrainType.Create(BunchGrain.TypeName);
    private static readonly GrainType[] OurTypes =
    [
        BunchType,
        StoreGrainType.Value,
        GrainType.Create(CollectorGrain.TypeName),
        GrainType.Create(NeighbourGrain.TypeName),
    ];

    public bool TryResolveGrainDirectory(
        GrainType grainType,
        GrainProperties? properties,
        [NotNullWhen(true)] out IGrainDirectory? grainDirectory
    )
    {
        var isOurs = OurTypes.Contains(grainType);
        grainDirectory = isOurs ? this : null;
        return isOurs;
    }

    public Task<GrainAddress?> Lookup(GrainId grainId) => Task.FromResult<GrainAddress?>(AddressOf(grainId));

    public Task<GrainAddress?> Register(GrainAddress address)
    {
        var home = AddressOf(address.GrainId);
        var isAtHome = home.SiloAddress!.Equals(address.SiloAddress);
        return Task.FromResult<GrainAddress?>(isAtHome ? address : home);
    }

    public Task Unregister(GrainAddress address) => Task.CompletedTask;

    public Task UnregisterSilos(List<SiloAddress> siloAddresses) => Task.CompletedTask;

    private GrainAddress AddressOf(GrainId grain) =>
        new()
        {
            GrainId = grain,
            MembershipVersion = membership.Current.Version,
            SiloAddress = SiloOf(grain),
        };

    private SiloAddress SiloOf(GrainId grain)
    {
        var view = serving.Current;
        if (grain.Type == BunchType)
        {
            return view.Addresses[view.Homes.IndexOf(grain.GetIntegerKey())];
        }

        // The key of a silo's own grain is its address. If that silo is gone, whoever gets the call says so.
        var key = grain.Key.ToString();
        if (Array.Find(view.Members, member => member.ToParsableString() == key) is { } named)
        {
            return named;
        }

        if (view.Addresses.Contains(membership.LocalAddress))
        {
            return membership.LocalAddress;
        }

        // Orleans activates nothing on a silo that is leaving.
        return view.Addresses[view.Homes.IndexOf(grain.GetUniformHashCode())];
    }
}
