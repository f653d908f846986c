using Orleans.GrainDirectory;
using OrleansPbr.Bunches;
using OrleansPbr.Collection;

namespace OrleansPbr.Hosting;

/// <summary>
/// A grain directory that stores nothing: a grain's silo follows from its key and the membership. So no call depends on a third
/// silo that may be paused. Two silos that disagree can both activate a bunch, which epochs make harmless.
/// </summary>
internal sealed class ComputedDirectory(Membership membership) : IGrainDirectory
{
    public const string Name = "pbr";

    private static readonly GrainType BunchType = GrainType.Create(BunchGrain.TypeName);
    private static readonly GrainType CollectorType = GrainType.Create(CollectorGrain.TypeName);

    public Task<GrainAddress?> Lookup(GrainId grainId) => Task.FromResult<GrainAddress?>(AddressOf(grainId));

    public Task<GrainAddress?> Register(GrainAddress address) =>
        Task.FromResult<GrainAddress?>(
            AddressOf(address.GrainId) is var home && home.SiloAddress!.Equals(address.SiloAddress) ? address : home
        );

    public Task Unregister(GrainAddress address) => Task.CompletedTask;

    public Task UnregisterSilos(List<SiloAddress> siloAddresses) => Task.CompletedTask;

    private GrainAddress AddressOf(GrainId grain)
    {
        var view = membership.Current;
        var index =
            grain.Type == BunchType ? view.Homes.IndexOf(grain.GetIntegerKey())
            : grain.Type == CollectorType ? Array.IndexOf(view.Homes.Silos, grain.Key.ToString())
            : -1;
        return new GrainAddress
        {
            GrainId = grain,
            SiloAddress = index < 0 ? membership.LocalAddress : view.Addresses[index],
            MembershipVersion = view.Version,
        };
    }
}
