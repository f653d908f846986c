using Orleans.Concurrency;
using Orleans.Placement;
using OrleansPbr.Composition;

namespace OrleansPbr.Hosting.Cluster;

/// <summary>What a silo asks of another that may serve a different store. So it takes no secret.</summary>
[Alias("pbr.INeighbourGrain")]
internal interface INeighbourGrain : IGrainWithStringKey
{
    /// <summary>Renews the silo's horizon note in its database, unless the answer is that it has refused or stopped.</summary>
    [Alias("LeaveNote"), ResponseTimeout("00:00:05")]
    Task<StorePhase> LeaveNoteAsync();
}

/// <summary>Its key is the address of its silo.</summary>
[Reentrant, Immovable, GrainType(TypeName)]
internal sealed class NeighbourGrain(SiloContext silo, StoreStatus status) : Grain, INeighbourGrain
{
    public const string TypeName = "pbr.neighbour";

    public async Task<StorePhase> LeaveNoteAsync()
    {
        // A call to a silo that is gone arrives at some other.
        if (this.GetPrimaryKeyString() != silo.Peers.Self)
        {
            return StorePhase.Stopped;
        }

        if (status.Phase <= StorePhase.Serving)
        {
            await silo.Horizon.ShareAsync();
        }

        return status.Phase;
    }
}
