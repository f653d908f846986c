using OrleansPbr.Runtime;

namespace OrleansPbr.Hosting.Cluster;

/// <summary>The active silos, from Orleans' membership.</summary>
internal sealed class Membership(IClusterMembershipService membership, ILocalSiloDetails local)
{
    private volatile View? cached;

    public string Self { get; } = local.SiloAddress.ToParsableString();

    public SiloAddress LocalAddress => local.SiloAddress;

    public View Current
    {
        get
        {
            var snapshot = membership.CurrentSnapshot;
            if (cached is { } view && view.Version == snapshot.Version)
            {
                return view;
            }

            var active = ListActive(snapshot);
            var homes = new Homes(Array.ConvertAll(active, address => address.ToParsableString()));
            var fresh = new View(snapshot.Version, active, homes);
            cached = fresh;
            return fresh;
        }
    }

    // A silo that restarts can be listed twice until its old self is declared dead.
    private SiloAddress[] ListActive(ClusterMembershipSnapshot snapshot) =>
        [
            .. snapshot
                .Members.Values.Where(member => member.Status == SiloStatus.Active)
                .GroupBy(member => member.SiloAddress.Endpoint, member => member.SiloAddress)
                .Select(generations => generations.MaxBy(address => address.Generation)!)
                .DefaultIfEmpty(local.SiloAddress)
                .OrderBy(address => address.ToParsableString(), StringComparer.Ordinal),
        ];

    internal sealed record View(MembershipVersion Version, SiloAddress[] Addresses, Homes Homes);
}
