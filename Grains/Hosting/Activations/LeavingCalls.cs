using System.Collections.Concurrent;
using System.Runtime.ExceptionServices;
using Orleans.Serialization.Invocation;
using OrleansPbr.Composition;
using OrleansPbr.Gateways;
using OrleansPbr.Hosting.Cluster;
using OrleansPbr.Runtime;
using OrleansPbr.Transactions;

namespace OrleansPbr.Hosting.Activations;

/// <summary>
/// Keeps the store usable from inside a silo that is leaving, where Orleans deactivates every grain and activates none. Calls
/// that would go to the silo's own store grains and bunches then run directly, on objects that have no activation.
/// </summary>
internal sealed class LeavingCalls(Lazy<SiloContext> silo, Residency residency, StoreStatus status) : IOutgoingGrainCallFilter
{
    private static readonly GrainType BunchType = GrainType.Create(BunchGrain.TypeName);

    private readonly ConcurrentDictionary<Guid, (IStoreGrain Store, Turns Turns)> gateways = [];
    private readonly WorkUnderWay messages = new();

    /// <summary>Ends once the messages from before have their answers.</summary>
    public Task BeginAsync()
    {
        residency.BeginLeaving();
        return messages.DrainAsync();
    }

    public Task Invoke(IOutgoingGrainCallContext context)
    {
        if (context.TargetId.Type == BunchType || context.TargetId.Type == StoreGrainType.Value)
        {
            return RouteAsync(context);
        }

        return context.Invoke();
    }

    private static async Task<Response> CallAsync(object target, IInvokable request)
    {
        request.SetTarget(new Target(target));
        var response = await request.Invoke();
        if (response.Exception is { } error)
        {
            ExceptionDispatchInfo.Throw(error);
        }

        return response;
    }

    private async Task RouteAsync(IOutgoingGrainCallContext context)
    {
        // Counted before the look, so that BeginAsync misses none.
        using (messages.Enter())
        {
            if (!residency.IsLeaving)
            {
                await context.Invoke();
                return;
            }
        }

        if (context.TargetId.Type == BunchType)
        {
            await CallBunchAsync(context);
        }
        else
        {
            await CallStoreAsync(context);
        }
    }

    private async Task CallBunchAsync(IOutgoingGrainCallContext context)
    {
        var bunch = context.TargetId.GetIntegerKey();
        if (silo.Value.Runtime.IsHomeOf(bunch))
        {
            context.Response = await CallAsync(residency.Hold(bunch), context.Request);
        }
        else
        {
            await context.Invoke();
        }
    }

    private async Task CallStoreAsync(IOutgoingGrainCallContext context)
    {
        status.ThrowUnlessServing();
        var (store, turns) = gateways.GetOrAdd(
            context.TargetId.GetGuidKey(),
            client => (Gateway.WithoutActivation(silo.Value.Gateways, client), Turns.Create())
        );
        context.Response = await turns.RunAsync(() => CallAsync(store, context.Request));
    }

    private sealed class Target(object target) : ITargetHolder
    {
        public object GetTarget() => target;

        public object? GetComponent(Type componentType) => null;
    }
}
