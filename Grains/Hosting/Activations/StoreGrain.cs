using Orleans.Concurrency;
using Orleans.Placement;
using OrleansPbr.Composition;
using OrleansPbr.Gateways;
using OrleansPbr.Hosting.Cluster;
using OrleansPbr.Transactions;

namespace OrleansPbr.Hosting.Activations;

/// <summary>Gives one client's <see cref="Gateway"/> its turns.</summary>
internal static class StoreGrain
{
    /// <summary>
    /// Orleans offers every grain class that it can see on every silo that has the assembly. This one is private, so only AddPbr
    /// registers it, and Orleans places it only on silos that serve the store.
    /// </summary>
    public static Type Class => typeof(Registered);

    [Reentrant, Immovable, HashBasedPlacement, GrainType(StoreGrainType.Name)]
    private sealed class Registered(SiloContext silo, StoreStatus status, IGrainContext activation)
        : Gateway(silo.Gateways, activation.GrainId.GetGuidKey()),
            IIncomingGrainCallFilter
    {
        public Task Invoke(IIncomingGrainCallContext context)
        {
            status.ThrowUnlessServing();
            return context.Invoke();
        }
    }
}
