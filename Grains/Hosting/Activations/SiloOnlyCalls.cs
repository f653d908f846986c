using OrleansPbr.Storage;

namespace OrleansPbr.Hosting.Activations;

/// <summary>
/// Keeps clients away from bunches and collectors. Orleans lets a client call any grain under any sender's name, so a call proves
/// that it comes from a silo by a secret that only those with the database can read.
/// </summary>
internal sealed class SiloOnlyCalls(IDatabase database) : IOutgoingGrainCallFilter
{
    public const string Key = "pbr.silo";

    private static readonly GrainType BunchType = GrainType.Create(BunchGrain.TypeName);
    private static readonly GrainType CollectorType = GrainType.Create(CollectorGrain.TypeName);

    public Task Invoke(IOutgoingGrainCallContext context)
    {
        if (context.TargetId.Type == BunchType || context.TargetId.Type == CollectorType)
        {
            return SignAsync(context);
        }

        return context.Invoke();
    }

    /// <summary>The incoming filter of those grains. Orleans' own grain extensions are not ours to guard.</summary>
    public Task CheckAsync(IIncomingGrainCallContext context)
    {
        var isSigned = RequestContext.Get(Key) is Guid secret && secret != Guid.Empty && secret == database.Secret;
        if (!isSigned && context.InterfaceMethod.Module == typeof(SiloOnlyCalls).Module)
        {
            throw new TransactionUsageException($"Only a silo of this store may call {context.MethodName}. Nothing was written.");
        }

        return context.Invoke();
    }

    // In an async method, so that the secret does not stay in the caller's context, and go back to a client with an answer.
    private async Task SignAsync(IOutgoingGrainCallContext context)
    {
        RequestContext.Set(Key, database.Secret);
        await context.Invoke();
    }
}
