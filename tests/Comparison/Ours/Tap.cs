using System.Reflection;
using Orleans.Concurrency;
using OrleansPbr.Comparison.Arena;

namespace OrleansPbr.Comparison.Ours;

/// <summary>Counts each call that passes as a message, and its answer as another.</summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Performance", "CA1852", Justification = "DispatchProxy derives from it.")]
internal class Tap : DispatchProxy
{
    private object target = null!;
    private Traffic traffic = null!;

    public static T Around<T>(T target, Traffic traffic)
        where T : class
    {
        var proxy = Create<T, Tap>();
        var tap = (Tap)(object)proxy;
        (tap.target, tap.traffic) = (target, traffic);
        return proxy;
    }

    protected override object? Invoke(MethodInfo? targetMethod, object?[]? args)
    {
        traffic.Count(args);
        var call = (Task)targetMethod!.Invoke(target, args)!;
        if (!targetMethod.IsDefined(typeof(OneWayAttribute)))
        {
            call.ContinueWith(
                _ => traffic.Count(targetMethod.ReturnType.GetProperty(nameof(Task<>.Result))?.GetValue(call)),
                default,
                TaskContinuationOptions.ExecuteSynchronously | TaskContinuationOptions.OnlyOnRanToCompletion,
                TaskScheduler.Default
            );
        }

        return call;
    }
}
